// Where each station and each running pump works on its Q-H curve.
import { drawCharts, GREY, INK, line, PALE, plain } from "./charts.js";
import { byId } from "./dom.js";
import { FLOW, known, PRESSURE } from "./format.js";

const curve = (name, { flow_l_s, head_m }, style, more) => line(name, FLOW.each(flow_l_s), PRESSURE.each(head_m), style, more);
const spot = (name, { flow_l_s, head_m }, marker, more) => ({ name, x: [FLOW.of(flow_l_s)], y: [PRESSURE.of(head_m)], mode: "markers", marker, ...more });

const CORNERS = ["bottom left", "top right", "top left", "bottom right"]; // equal pumps share a spot

function pumpTraces(name, curves, point, index) {
  const hidden = { showlegend: false };
  const traces = [curve(`${name} at full speed`, curves.full_speed, { color: PALE, width: 1 }, hidden)];
  if (curves.now) traces.push(curve(`${name} now`, curves.now, { color: GREY, width: 1.4 }, hidden));
  const label = { mode: "markers+text", text: [plain(name)], textposition: CORNERS[index % CORNERS.length], hoverinfo: "x+y+name" };
  if (point?.in_range) traces.push(spot(name, point, { symbol: "circle-open", size: 13, color: INK }, { ...label, ...hidden }));
  else if (point) traces.push(spot(`${name}, outside its range`, point, { symbol: "triangle-up", size: 24, color: "#c98300" }, label));
  return traces;
}

function chart(name, curves, station) {
  const traces = Object.entries(curves.pumps).flatMap(([pump, lines], index) => pumpTraces(pump, lines, station?.pumps[pump]?.operating_point, index));
  traces.push(curve("Required", curves.required, { color: GREY, width: 1.6, dash: "dash" }));
  if (curves.running) traces.push(curve("Running pumps", curves.running, { color: INK, width: 2 }));
  if (known(station?.flow_l_s) && known(station.head_m)) traces.push(spot("Measured", station, { symbol: "diamond", size: 10, color: INK }));
  const topM = Math.max(station?.head_m ?? 0, ...curves.required.head_m, ...Object.values(curves.pumps).flatMap((pump) => pump.full_speed.head_m));
  const x = { title: `Flow, ${FLOW.name}`, rangemode: "nonnegative" };
  const y = { title: `Head, ${PRESSURE.name}`, range: [0, PRESSURE.of(1.08 * topM)], hoverformat: PRESSURE.hoverformat() };
  return { title: name, traces, hovermode: "closest", x, y };
}

export function showCurves({ stations }, status) {
  byId("curves-panel").hidden = !Object.keys(stations).length;
  return drawCharts(byId("curves"), Object.entries(stations).map(([name, curves]) => chart(name, curves, status.stations[name])));
}
