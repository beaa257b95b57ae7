// The day's plan against what happened. Each entry of CHARTS turns the plan into some charts.
import { drawCharts, INK, line, PALE, plain, SHADE } from "./charts.js";
import { byId, setText } from "./dom.js";
import { FLOW, known, siteTime } from "./format.js";
import { levelChart } from "./towers.js";

const NOTES = {
  towers: "The schedule fills the towers when that costs least, and is made anew from the measured levels. Power is modelled in both lines.",
  sharing: "The plan shares the expected demand among the stations. Power is modelled in both lines.",
  staging: "One station has no load to share, so the plan is its best pumps for each measured flow. Power is modelled in both lines.",
};

const PLANNED = { color: PALE, width: 6 };
const HAPPENED = { color: INK, width: 1.6 };

const edges = (slots) => slots.flatMap((slot) => [siteTime(slot.start), siteTime(slot.end)]);
const held = (slots, pick) => slots.flatMap((slot) => Array(2).fill(pick(slot) ?? null));
const overTime = (title, unit, traces, y) => ({ title, x: { type: "date" }, y: { title: unit, rangemode: "tozero", ...y }, traces });

/** `pick` takes one value from a slot's planned or actual duty. */
function compared(slots, title, unit, pick, y = {}) {
  const steps = (side) => held(slots, (slot) => slot[side] && pick(slot[side]));
  return overTime(title, unit, [line("Planned", edges(slots), steps("planned"), PLANNED), line("Happened", edges(slots), steps("actual"), HAPPENED)], y);
}

const levels = ({ slots, towers }) => Object.entries(towers).map(([name, tower]) => {
  const first = tower.level_m.findIndex(known);
  const [times, measured] = [tower.times.map(siteTime), tower.level_m].map((values) => (first < 0 ? [] : values.slice(first)));
  const planned = slots.flatMap((slot) => slot.levels_m[name] ?? [null, null]);
  const traces = [line("Planned", edges(slots), planned, PLANNED), line("Happened", times, measured, HAPPENED)];
  return levelChart(name, tower, [...times, ...edges(slots)].sort(), traces);
});

function forecast({ slots, towers }) {
  const banded = slots.some((slot) => slot.demand_band_l_s);
  if (!banded && !(slots.length && Object.keys(towers).length)) return [];
  const bound = (side, more) => line("Band", edges(slots), held(slots, (slot) => FLOW.of(slot.demand_band_l_s?.[side] ?? slot.demand_l_s)), { width: 0 }, more);
  const expected = line("Forecast", edges(slots), held(slots, (slot) => FLOW.of(slot.demand_l_s)), HAPPENED);
  const band = banded ? [bound(0, { showlegend: false }), bound(1, { fill: "tonexty", fillcolor: SHADE })] : [];
  return [overTime("Demand forecast", FLOW.name, [...band, expected], { hoverformat: FLOW.hoverformat() })];
}

function price({ slots, currency }) {
  if (!slots.some((slot) => known(slot.price))) return [];
  const trace = line("Price", edges(slots), held(slots, (slot) => slot.price), HAPPENED);
  return [overTime("Price of electricity", `${plain(currency)} per kWh`, [trace], { hoverformat: ".3f" })];
}

const stationsOf = (slots) => [...new Set(slots.flatMap((slot) => Object.keys((slot.planned ?? slot.actual)?.stations ?? {})))];

const flows = ({ kind, slots }) => kind !== "sharing" ? [] :
  stationsOf(slots).map((name) => compared(slots, `Flow from ${name}`, FLOW.name, (duty) => FLOW.of(duty.stations[name]?.flow_l_s), { hoverformat: FLOW.hoverformat() }));

const pumps = ({ kind, slots }) => kind !== "staging" ? [] :
  stationsOf(slots).map((name) => compared(slots, `Pumps running at ${name}`, "pumps", (duty) => duty.stations[name]?.pumps?.length, { dtick: 1, hoverformat: "d" }));

const power = ({ slots }) => [compared(slots, "Power of all stations", "kW", (duty) => duty.power_kw)];

const CHARTS = [levels, price, forecast, flows, pumps, power];

export function showPlan(plan) {
  byId("plan-panel").hidden = plan.kind === "none";
  // The charts begin with the day's first data, which on a new site is long after midnight.
  const first = plan.slots.findIndex((slot) => slot.planned || slot.actual);
  const any = first >= 0;
  const shown = { ...plan, slots: plan.slots.slice(Math.max(first, 0)) };
  setText(byId("plan-note"), any ? NOTES[Object.keys(plan.towers).length ? "towers" : plan.kind] : "There is no plan yet.");
  return drawCharts(byId("plan"), any ? CHARTS.flatMap((charts) => charts(shown)) : levels(shown));
}
