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

/** The API speaks m and L/s. One of the site's units is `worth` so many of those, and takes `extra_digits` more decimals. */
export class Unit {
  constructor(name) {
    Object.assign(this, { name, worth: 1, extra_digits: 0 });
  }
  of = (value) => (known(value) ? value / this.worth : null);
  each = (values) => values.map(this.of);
  /** `digits` are always those that suit m or L/s. */
  digits = (digits = 1) => Math.max(0, digits + this.extra_digits);
  number = (value, digits, signed) => number(this.of(value), this.digits(digits), signed);
  text = (value, digits, signed) => quantity(this.of(value), this.name, this.digits(digits), signed);
  hoverformat = () => `.${this.digits(2)}f`;
  figure = (label, value) => figure(label, this.of(value), this.name, this.digits());
}

export const PRESSURE = new Unit("m");
export const FLOW = new Unit("L/s");

/** Takes the units of a status. True if they have changed. */
export function takeUnits({ units }) {
  const changed = PRESSURE.name !== units.pressure.name || FLOW.name !== units.flow.name;
  Object.assign(PRESSURE, units.pressure);
  Object.assign(FLOW, units.flow);
  return changed;
}

export const pressure = PRESSURE.text;
export const pressureUnit = () => PRESSURE.name;
export const fromMetres = PRESSURE.of;
export const toMetres = (value) => value * PRESSURE.worth;

export function duration(seconds) {
  if (seconds < 120) return quantity(seconds, "s", 0);
  return seconds < 7200 ? quantity(seconds / 60, "min", 0) : quantity(seconds / 3600, "h", 1);
}

/** "2026-01-31 23:59:59". The API's times are already on the site's clock, whatever the browser's zone. */
export const siteTime = (iso) => iso.slice(0, 19).replace("T", " ");

/** Without the date if it is that of `now`. */
export const shortTime = (iso, now) => siteTime(iso).slice(iso.slice(0, 10) === now.slice(0, 10) ? 11 : 0);
