// Each tower's level against its reserve and its maximum.
import { GREY, line } from "./charts.js";
import { byId, element, show } from "./dom.js";
import { known, quantity } from "./format.js";

const MARGIN = 15; // per cent of the scale, on each side of the allowed range

function indicator({ level_m, reserve_m, max_level_m }) {
  const band = element("span.band");
  band.style.left = band.style.right = `${MARGIN}%`;
  const needle = known(level_m) && element("span.needle");
  const place = MARGIN + ((100 - 2 * MARGIN) * (level_m - reserve_m)) / (max_level_m - reserve_m);
  if (needle) needle.style.left = `${Math.round(Math.max(0, Math.min(100, place)))}%`;
  const limits = [`reserve ${quantity(reserve_m, "m")}`, `maximum ${quantity(max_level_m, "m")}`];
  return element("div.indicator", band, needle, element("span.scale", limits.map((text) => element("span", text))));
}

function tag({ level_m, reserve_m, max_level_m }) {
  if (!known(level_m)) return element("span.tag.doubt", "? UNKNOWN");
  if (level_m < reserve_m) return element("span.tag.high", "▼ LOW");
  return level_m > max_level_m && element("span.tag.high", "■ HIGH");
}

function row([name, tower]) {
  const { quality, cause } = tower.readings.level;
  const detail = known(tower.usable_m3) ? `Tower, ${quantity(tower.usable_m3, "m³", 0)} over its reserve` : cause || quality;
  return element(
    "div.tower",
    element("div", element("b", name), " ", tag(tower), element("small", detail)),
    indicator(tower),
    element("div.level", element("small", "Level"), quantity(tower.level_m, "m", 2)),
  );
}

export const showTowers = (status) => show(byId("towers"), Object.entries(status.towers).map(row));

/** A chart of `traces`, with the tower's limits drawn between the first and the last of `times`. */
export function levelChart(name, { reserve_m, max_level_m }, times, traces) {
  const limit = (label, level, dash) => line(label, [times[0], times.at(-1)], [level, level], { color: GREY, width: 1, dash }, { hoverinfo: "skip" });
  return {
    title: `Level in ${name}`,
    x: { type: "date", range: times[0] < times.at(-1) ? [times[0], times.at(-1)] : undefined },
    y: { title: "m", rangemode: "tozero" },
    traces: [...traces, limit("Reserve", reserve_m, "dash"), limit("Maximum", max_level_m, "dot")],
  };
}
