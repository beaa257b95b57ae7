// Each station: its measurements, its pumps, and what Freehead decided and why.
import { button, byId, element, show } from "./dom.js";
import { figure, FLOW, known, PRESSURE, pressure, quantity } from "./format.js";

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

function pumpRow(station, name, pump, command) {
  const lockOut = pump.lock_out && element(
    "div", element("span.tag.high", "■ LOCKED OUT"), button("Reset…", "reset", { station, pump: name }), element("div.note", pump.lock_out),
  );
  return element(
    `tr.pump.${pump.state}`,
    element("th", name),
    element("td", state(pump), lockOut),
    element("td.number.speed", quantity(pump.hz, "Hz")),
    command,
  );
}

/** The meter's power, or else the running pumps' by their curves. */
function power(station) {
  if ("power" in station.readings) return figure("Power", station.power_kw, "kW");
  if (!Object.keys(station.pumps).length) return null;
  const pumpKw = (pump) => (["running", "unknown"].includes(pump.state) ? pump.operating_point?.power_kw ?? NaN : 0);
  return figure("Power, modelled", Object.values(station.pumps).reduce((sum, pump) => sum + pumpKw(pump), 0), "kW");
}

function pumpTable(name, station, advisory) {
  const pumps = Object.entries(station.pumps);
  const commanded = !station.setpoint_limits_m;
  const heads = [element("th", "Pump"), element("th", "State"), element("th.number", "Speed")];
  if (commanded) heads.push(advisory ? element("th.number.would", "Freehead would") : element("th.number", "Command"));
  const command = (pump) => commanded && element(advisory ? "td.number.would" : "td.number", order(pump));
  const rows = pumps.map(([pump, values]) => pumpRow(name, pump, values, command(values)));
  return pumps.length > 0 && element("table", element("thead", element("tr", heads)), element("tbody", rows));
}

/** Beside a setpoint, the pressure is what the operator compares it with, and the pump head says little. */
function pressures(station, advisory) {
  const measured = PRESSURE.figure("Pressure", station.pressure_m);
  if (!station.setpoint_limits_m) return [measured, PRESSURE.figure("Head", station.head_m)];
  const advised = advisory || (known(station.setpoint_m) && !station.setpoint_sent);
  return [measured, PRESSURE.figure(advised ? "Setpoint advised" : "Setpoint written", station.setpoint_m)];
}

function card(name, station, advisory) {
  const hasFlow = "flow" in station.readings || station.flow_estimated;
  const [lowM, highM] = station.setpoint_limits_m ?? [];
  const limit = known(station.max_daily_m3) ? ` of ${quantity(station.max_daily_m3, "m³", 0)}` : "";
  const doubts = Object.entries(station.readings).filter(([, reading]) => reading.quality !== "good");
  return element(
    "section.panel.station.live",
    element("div.heading", element("h2", name), hasFlow && element("small", `today ${quantity(station.volume_today_m3, "m³", 0)}${limit}`)),
    element(
      "dl.figures",
      hasFlow && FLOW.figure(station.flow_estimated ? "Flow, estimated" : "Flow", station.flow_l_s),
      pressures(station, advisory),
      power(station),
    ),
    doubts.map(([signal, { quality, cause }]) => element("p.note", element("span.tag.doubt", `? ${signal}`), ` ${cause || quality}`)),
    known(lowM) && element("p.note", `Its own controller runs the pumps. The setpoint stays between ${pressure(lowM)} and ${pressure(highM)}.`),
    pumpTable(name, station, advisory),
    element("p.decision", element("b", advisory ? "Advice: " : "Decision: "), station.reason),
  );
}

export function showStations({ stations, mode }) {
  show(byId("stations"), Object.entries(stations).map(([name, station]) => card(name, station, mode === "advisory")));
}
