// The settings that the site file lets an operator change, and the dialogs that confirm a change.
import { post } from "./access.js";
import { Refusal, request } from "./api.js";
import { ask } from "./dialogs.js";
import { button, byId, element, setText, show } from "./dom.js";
import { pressure, pressureUnit, toMetres } from "./format.js";

const TIMEOUT_MS = 5000;

const service = (inService) => (inService ? "in service" : "out of service");
const otherMode = (mode) => (mode === "auto" ? "advisory" : "auto");
const target = (metres) => pressure(metres, 2, true);
const range = ([lowM, highM]) => `${target(lowM)} to ${target(highM)}`;

export function showSettings({ refusal, targets, mode, pumps }) {
  const row = (name, value, note, ...action) =>
    element("li", element("span", element("b", name), ` ${value} `, note && element("small", note)), !refusal && button(...action));
  const rows = [
    mode && row("Mode", mode.mode, null, `Switch to ${otherMode(mode.mode)}…`, "setMode", otherMode(mode.mode)),
    ...targets.map((at) => row(at.point, `target ${target(at.target_surplus_m)}`, at.warning, "Change target…", "setTarget", at.point)),
    ...pumps.map(({ station, pump, in_service }) =>
      row(`${station}.${pump}`, service(in_service), null, in_service ? "Take out…" : "Put back…", "setService", { station, pump, in_service: !in_service })),
  ].filter(Boolean);
  byId("settings-panel").hidden = !rows.length;
  setText(byId("settings-refusal"), refusal ?? "");
  show(byId("settings"), rows);
}

/** Asks afresh, so that a dialog tells what holds now. The version ties the change to that. */
async function current(pick) {
  const settings = await request("/api/settings", TIMEOUT_MS);
  const setting = pick(settings);
  if (!setting) throw new Refusal(409, "This setting has changed meanwhile. Look at the settings again.");
  if (settings.refusal ?? setting.refusal) throw new Refusal(409, settings.refusal ?? setting.refusal);
  return { ...setting, version: settings.version };
}

async function confirmAndPost(kind, { effect, warning, version }, change, body) {
  setText(byId("change-effect"), effect);
  setText(byId("change-warning"), warning ? `▲ ${warning}` : "");
  byId("change-warning").hidden = !warning;
  if (await ask("change-dialog", change)) await post(`/api/settings/${kind}`, { ...body, version });
}

/** In metres; null if the operator gives up or leaves it as it is. */
async function askForTarget({ point, target_surplus_m, limits_m }) {
  const input = byId("target-dialog").querySelector("input");
  // The limits that can be typed are those that are shown, rounded as they are.
  const typed = (metres) => Number.parseFloat(target(metres).replace("−", "-"));
  const [unit, worthM, old] = [pressureUnit(), toMetres(1), typed(target_surplus_m)];
  Object.assign(input, { min: typed(limits_m[0]), max: typed(limits_m[1]), value: old });
  setText(byId("target-label"), `New target, ${unit}`);
  const answer = ask("target-dialog", `The target of ${point} is ${target(target_surplus_m)}. It may be from ${range(limits_m)}.`);
  input.select();
  if (!(await answer) || input.valueAsNumber === old) return null;
  const metres = Number((input.valueAsNumber * worthM).toFixed(3));
  return Math.min(Math.max(metres, limits_m[0]), limits_m[1]);
}

export async function setTarget(point) {
  const setting = await current(({ targets }) => targets.find((each) => each.point === point));
  const metres = await askForTarget(setting);
  if (metres === null) return;
  const change = `Target of ${point}: from ${target(setting.target_surplus_m)} to ${target(metres)}.`;
  await confirmAndPost("target", setting, change, { point, target_surplus_m: metres });
}

export async function setMode(mode) {
  const setting = await current((settings) => settings.mode?.mode !== mode && settings.mode);
  await confirmAndPost("mode", setting, `Mode: from ${setting.mode} to ${mode}.`, { mode });
}

export async function setService({ station, pump, in_service }) {
  const setting = await current(({ pumps }) => pumps.find((at) => at.station === station && at.pump === pump && at.in_service !== in_service));
  const change = `${station}.${pump}: from ${service(!in_service)} to ${service(in_service)}.`;
  await confirmAndPost("service", setting, change, { station, pump, in_service });
}
