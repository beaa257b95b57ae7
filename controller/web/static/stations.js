// Each station: its measurements, its pumps, and what Freehead decided and why.
import { button, byId, element, show } from "./dom.js";
import { figure, known, quantity } from "./format.js";

function state(pump) {
  const notes = [!pump.in_service && "out of service", known(pump.hold_hz) && `held at ${quantity(pump.hold_hz, "Hz")}`];
  if (pump.state !== "unknown" && !pump.remote) notes.push("local");
  const main = {
    running: "Running",
    stopped: "Stopped",
    faulted: element("span.tag.medium", "▲ TRIPPED"),
    unknown: element("span.tag.doubt", "? NO ANSWER"),
  }[pump.state];
  return [main, ...notes.filter(Boolean).map((note) => `, ${note}`)];
}

function order({ command, variable_speed }) {
  if (!command) return "—";
  if (!command.run) return "off";
  return variable_speed ? quantity(command.hz, "Hz") : "on";
}

function pumpRow(station, name, pump, advisory) {
  const lockOut = pump.lock_out && element(
    "div", element("span.tag.high", "■ LOCKED OUT"), button("Reset…", "reset", { station, pump: name }), element("div.note", pump.lock_out),
  );
  return element(
    `tr.pump.${pump.state}`,
    element("th", name),
    element("td", state(pump), lockOut),
    element("td.number.speed", quantity(pump.hz, "Hz")),
    element(advisory ? "td.number.would" : "td.number", order(pump)),
  );
}

/** The meter's power, or else the running pumps' by their curves. */
function power(station) {
  if ("power" in station.readings) return figure("Power", station.power_kw, "kW");
  const pumpKw = (pump) => (["running", "unknown"].includes(pump.state) ? pump.operating_point?.power_kw ?? NaN : 0);
  return figure("Power, modelled", Object.values(station.pumps).reduce((sum, pump) => sum + pumpKw(pump), 0), "kW");
}

function card(name, station, advisory) {
  const limit = known(station.max_daily_m3) ? ` of ${quantity(station.max_daily_m3, "m³", 0)}` : "";
  const doubts = Object.entries(station.readings).filter(([, reading]) => reading.quality !== "good");
  const heads = [element("th", "Pump"), element("th", "State"), element("th.number", "Speed")];
  heads.push(advisory ? element("th.number.would", "Freehead would") : element("th.number", "Command"));
  return element(
    "section.panel.station.live",
    element("div.heading", element("h2", name), element("small", `today ${quantity(station.volume_today_m3, "m³", 0)}${limit}`)),
    element(
      "dl.figures",
      figure("Flow", station.flow_l_s, "L/s"),
      figure("Pressure", station.pressure_m, "m"),
      figure("Head", station.head_m, "m"),
      power(station),
    ),
    doubts.map(([signal, { quality, cause }]) => element("p.note", element("span.tag.doubt", `? ${signal}`), ` ${cause || quality}`)),
    element(
      "table",
      element("thead", element("tr", heads)),
      element("tbody", Object.entries(station.pumps).map(([pump, values]) => pumpRow(name, pump, values, advisory))),
    ),
    element("p.decision", element("b", advisory ? "Advice: " : "Decision: "), station.reason),
  );
}

export function showStations({ stations, mode }) {
  show(byId("stations"), Object.entries(stations).map(([name, station]) => card(name, station, mode === "advisory")));
}
