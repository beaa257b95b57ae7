// Whether the town has pressure: ΔH at each dictating point against its target.
import { byId, element, setText, show } from "./dom.js";
import { duration, known, PRESSURE, pressure, quantity } from "./format.js";

const BAND_M = 0.5;
const LEAST_SCALE_M = 3;

/** A margin tells how far the point scatters, and a dip within that is no news. */
const dipM = (margin_m) => Math.max(BAND_M, margin_m ?? 0);
const isShort = (point) => known(point.surplus_m) && point.surplus_m < point.target_m - dipM(point.margin_m);

/** The normal band takes in the margin. Under a tower the level sets the pressure, so the band has no upper end. */
function indicator({ surplus_m, target_m, margin_m }, underTower) {
  const scaleM = Math.max(LEAST_SCALE_M, Math.ceil(2 * (margin_m ?? 0)));
  const percent = (errorM) => Math.round(50 + 50 * Math.max(-1, Math.min(1, errorM / scaleM)));
  const band = element("span.band");
  band.style.left = `${percent(-dipM(margin_m))}%`;
  band.style.right = underTower ? "0" : `${100 - percent((margin_m ?? 0) + BAND_M)}%`;
  const aim = known(margin_m) && element("span.aim");
  if (aim) aim.style.left = `${percent(margin_m)}%`;
  const needle = known(surplus_m) && element("span.needle");
  if (needle) needle.style.left = `${percent(surplus_m - target_m)}%`;
  const scale = element(
    "span.scale",
    [PRESSURE.number(target_m - scaleM), `target ${pressure(target_m)}`, PRESSURE.number(target_m + scaleM)].map((text) => element("span", text)),
  );
  return element("div.indicator", band, element("span.target"), aim, needle, scale);
}

function achievement({ reliability, margin_m, met_share }) {
  if (!known(reliability)) return null;
  // Rounded down, so that a near miss never reads as the share that is wanted.
  const share = (value) => quantity(Math.floor(1000 * value + 1e-9) / 10, "%");
  const met = known(met_share) ? `target met in ${share(met_share)} of minutes` : "share of minutes not known yet";
  return element("small.reliability", `Margin ${pressure(margin_m, 2)}; ${met}, ${share(reliability)} wanted`);
}

function row([name, point], underTower) {
  const { quality, cause } = point.readings.pressure;
  const pressureM = point.last_sample?.pressure_m ?? point.pressure_m;
  const age = point.last_sample ? ` (${duration(point.last_sample.age_s)}\u00a0ago)` : "";
  const detail = known(pressureM) ? `${pressure(pressureM)}${age}, needs ${pressure(point.required_head_m)}` : cause || quality;
  const unknown = point.awaiting_upload ? element("span.tag.quiet", "awaiting upload") : element("span.tag.doubt", "? UNKNOWN");
  const tag = !known(point.surplus_m) ? unknown : isShort(point) && element("span.tag.high", "▼ LOW");
  const [label, surplusM] = point.awaiting_upload ? ["last ΔH", point.last_sample?.surplus_m] : ["ΔH", point.surplus_m];
  return element(
    isShort(point) ? "div.point.short" : "div.point",
    element("div", element("b", name), " ", tag, element("small", detail)),
    indicator(point, underTower),
    element(point.awaiting_upload ? "div.surplus.past" : "div.surplus", element("small", label), pressure(surplusM, 1, true)),
    achievement(point),
  );
}

function verdict(points) {
  const names = (test) => points.filter(([, point]) => test(point)).map(([name]) => name).join(", ");
  const short = names(isShort);
  const unknown = names((point) => !known(point.surplus_m) && !point.awaiting_upload);
  const awaited = names((point) => point.awaiting_upload);
  if (short) return ["high", `Pressure is low at ${short}`];
  if (unknown) return ["doubt", `Pressure is not known at ${unknown}`];
  if (awaited) return ["", `Awaiting the next upload from ${awaited}`];
  return points.length ? ["", "The town has pressure"] : ["", "No dictating point is measured"];
}

function showVerdict(style, text) {
  byId("verdict").className = style;
  setText(byId("verdict"), text);
}

export const withdrawVerdict = () => showVerdict("doubt", "The pressure now is not known");

export function showPoints(status) {
  const points = Object.entries(status.points);
  // The rows' scales stay in line, so the column is made as wide as the longest ΔH in this unit.
  byId("pressure-panel").style.setProperty("--surplus-width", `${13 * pressure(9, 1, true).length}px`);
  show(byId("points"), points.map((point) => row(point, Object.keys(status.towers).length > 0)));
  if (status.stalled) withdrawVerdict();
  else showVerdict(...verdict(points));
}
