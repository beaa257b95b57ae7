// Who did what, and from where.
import { byId, element, show } from "./dom.js";
import { shortTime } from "./format.js";

export function showAudit({ entries }, { time }) {
  const row = (entry) => element(
    "li",
    element("time", shortTime(entry.time, time)),
    element(
      "span",
      element("b", entry.action.endsWith("-refused") && "▲ ", entry.who),
      ` ${entry.subject}: ${entry.text} `,
      element("small.note", `from ${entry.where}`),
    ),
  );
  show(byId("audit"), entries.length ? entries.map(row) : [element("li.note", "None yet.")]);
}
