// The record over the chosen span. What was not recorded stays a gap.
import { drawCharts, line, PALE, pen, SHADE } from "./charts.js";
import { byId } from "./dom.js";
import { FLOW, known, PRESSURE, siteTime, Unit } from "./format.js";
import { levelChart } from "./towers.js";

const [POWER, SPEED] = [new Unit("kW"), new Unit("Hz")];
const LEAST_STEPS = 6;

let hours = 1;
let recordedHours = Infinity;
let refreshTrends;

/** No more than the record holds, so that a young one comes in fine steps. */
export const trendsPath = () => `/api/trends?hours=${Math.min(hours, recordedHours)}`;

export function onSpanChosen(refresh) {
  refreshTrends = refresh;
  byId("spans").addEventListener("click", ({ target }) => {
    if (!target.dataset.hours) return;
    hours = Number(target.dataset.hours);
    for (const choice of byId("spans").children) choice.setAttribute("aria-pressed", choice === target);
    byId("trends-panel").classList.add("loading");
    refresh();
  });
}

/** The extremes as one closed shape for each unbroken stretch, so that a short dip shows in a long span. */
function extremes(name, times, { low, high }) {
  const stretches = [[]];
  low.forEach((value, index) => (known(value) ? stretches.at(-1).push(index) : stretches.push([])));
  const outline = (out, back) =>
    stretches.filter((steps) => steps.length).flatMap((steps) => [...steps.map((i) => out[i]), ...steps.map((i) => back[i]).reverse(), null]);
  const style = { fill: "toself", fillcolor: SHADE, showlegend: false, hoverinfo: "skip", legendgroup: name };
  return line(name, outline(times, times), outline(high, low), { width: 0 }, style);
}

function mean(name, times, { mean: values }, index) {
  // A line cannot show a value between two gaps.
  const size = values.map((_, i) => (known(values[i - 1]) || known(values[i + 1]) ? 0 : 5));
  return line(name, times, values, pen(index), { mode: "lines+markers", marker: { size, line: { width: 0 } }, legendgroup: name });
}

/** One line for the points whose targets have been the same throughout. */
function targets(points, times) {
  const groups = new Map();
  for (const [name, { target_m }] of Object.entries(points)) {
    const key = target_m.join();
    groups.set(key, [...(groups.get(key) ?? []), name]);
  }
  return [...groups.values()].map((names, index) => {
    const style = { ...pen(index), color: PALE, width: 5, shape: "hv" };
    return line(groups.size > 1 ? `Target at ${names.join(", ")}` : "Target", times, PRESSURE.each(points[names[0]].target_m), style, { legendrank: 2000 });
  });
}

const extremesOf = (bands) => bands.flatMap(([, band]) => [...band.low, ...band.high]).filter(known);

/** The least height of a chart of flow or power: `usual`, but less at a small station, whose whole swing is less. */
const toScale = (usual, bands) => Math.min(usual, Math.max(0, ...extremesOf(bands)) / 2) || usual;

/** At least `least` high, so that noise on a steady value does not look like a swing. */
function range(values, least) {
  if (!values.length) return [0, least];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max((least - high + low) / 2, (high - low) / 15);
  return [low - margin, high + margin];
}

export function showTrends(trends, status) {
  const asked = trendsPath();
  recordedHours = Math.floor(trends.recorded_s / 3600) + 1;
  if (trendsPath() !== asked) refreshTrends();
  const times = trends.times.map(siteTime);
  // The time before the record began is left out. A later gap stays, since it tells of an outage.
  const shown = times.slice(-Math.max(LEAST_STEPS, Math.ceil(trends.recorded_s / trends.step_s) + 1));
  const x = { type: "date", range: [shown[0], shown.at(-1)] };
  const chart = (title, unit, least, bands, alsoInView = []) => ({
    title,
    x,
    y: { title: unit.name, range: unit.each(range([...extremesOf(bands), ...alsoInView], least)), hoverformat: unit.hoverformat() },
    traces: bands.flatMap(([name, own], index) => {
      const band = { mean: unit.each(own.mean), low: unit.each(own.low), high: unit.each(own.high) };
      return [extremes(name, times, band), mean(name, times, band, index)];
    }),
  });
  const each = (owners, key) => Object.entries(owners).map(([name, owner]) => [name, owner[key]]);
  const targetsM = Object.values(trends.points).flatMap((point) => point.target_m).filter(known);
  const surplus = chart("ΔH at the points", PRESSURE, 2, each(trends.points, "surplus_m"), targetsM);
  surplus.traces.unshift(...targets(trends.points, times));
  // Zero is the head that consumers need, so it is always in view.
  const [low, high] = surplus.y.range;
  surplus.y = { ...surplus.y, range: [Math.min(low, PRESSURE.of(-0.2)), Math.max(high, PRESSURE.of(0.2))], zeroline: true, zerolinewidth: 2, zerolinecolor: "#8a9299" };
  // A station gets no line for an instrument that it lacks, and a chart without lines is left out.
  const where = (test) => Object.fromEntries(Object.entries(trends.stations).filter(([name]) => test(status.stations[name])));
  const flows = each(where((at) => "flow" in at.readings || at.flow_estimated), "flow_l_s");
  const powers = each(where((at) => "power" in at.readings), "power_kw");
  const setpoints = Object.entries(where((at) => at.setpoint_limits_m));
  return drawCharts(byId("trends"), [
    surplus,
    ...Object.entries(trends.towers).map(([name, tower]) =>
      levelChart(name, tower, shown, [extremes("Level", times, tower.level_m), mean("Level", times, tower.level_m, 0)])),
    chart("Flow", FLOW, toScale(20, flows), flows.map(([name, band]) => [status.stations[name].flow_estimated ? `${name}, estimated` : name, band])),
    chart("Discharge pressure", PRESSURE, 4, each(where((at) => !at.setpoint_limits_m), "pressure_m")),
    ...setpoints.map(([name, at]) => chart(`Pressure and setpoint at ${name}`, PRESSURE, 4, [["Pressure", at.pressure_m], ["Setpoint", at.setpoint_m]])),
    chart("Power", POWER, toScale(10, powers), powers),
    ...each(trends.stations, "pumps_hz").map(([name, pumps]) => chart(`Speeds at ${name}`, SPEED, 5, Object.entries(pumps))),
  ].filter(({ traces }) => traces.length));
}
