// The latest starts, stops and changes, each with its reason.
import { byId, element, show } from "./dom.js";
import { shortTime } from "./format.js";

export function showEvents({ events, time }) {
  const row = (event) => element(
    "li",
    element("time", shortTime(event.time, time)),
    element("span", element("b", event.warning && "▲ ", event.subject), " ", event.text),
  );
  show(byId("events"), events.length ? events.map(row) : [element("li.note", "None yet.")]);
}
