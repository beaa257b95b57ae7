// Numbers with their units, and times in the site's zone.
import { element } from "./dom.js";

export const known = Number.isFinite;

export function number(value, digits = 1, signed = false) {
  if (!known(value)) return "—";
  const size = Math.abs(value).toFixed(digits);
  if (Number(size) === 0) return size;
  return (value < 0 ? "−" : signed ? "+" : "") + size;
}

export const quantity = (value, unit, digits, signed) => `${number(value, digits, signed)}\u00a0${unit}`;

/** A labelled value for a list of class "figures". */
export const figure = (label, value, unit, digits) =>
  element("div", element("dt", label), element("dd", number(value, digits), " ", element("small", unit)));

export function duration(seconds) {
  if (seconds < 120) return quantity(seconds, "s", 0);
  return seconds < 7200 ? quantity(seconds / 60, "min", 0) : quantity(seconds / 3600, "h", 1);
}

/** "2026-01-31 23:59:59". The API's times are already on the site's clock, whatever the browser's zone. */
export const siteTime = (iso) => iso.slice(0, 19).replace("T", " ");

/** Without the date if it is that of `now`. */
export const shortTime = (iso, now) => siteTime(iso).slice(iso.slice(0, 10) === now.slice(0, 10) ? 11 : 0);
