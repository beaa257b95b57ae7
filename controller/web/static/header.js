// The site, its mode and its clock, and whether what the page shows can be trusted.
import { byId, setText } from "./dom.js";
import { duration, siteTime } from "./format.js";

const MODES = { auto: "AUTO", advisory: "ADVISORY: Freehead commands nothing" };

function showLink(state, text) {
  document.body.dataset.link = state;
  setText(byId("link"), text);
}

export function showHeader(status) {
  setText(byId("site"), status.site);
  setText(byId("mode"), MODES[status.mode]);
  byId("mode").hidden = false;
  setText(byId("clock"), `${siteTime(status.time)} ${status.timezone}`);
  if (status.cycle_age_s === null) showLink("stale", "NO DATA: the first control cycle has not finished.");
  else if (status.stalled) showLink("stale", `STALE DATA: no control cycle for ${duration(status.cycle_age_s)}. Freehead is not controlling the pumps.`);
  else showLink("live", "");
}

/** `last` is the last status received, if any. */
export function showLost(last) {
  showLink("lost", `CONNECTION LOST: ${last ? `values are from ${siteTime(last.time)}` : "Freehead does not answer"}. Trying again.`);
}
