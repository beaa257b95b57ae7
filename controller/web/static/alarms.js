// The standing alarms, and their count in the header and the tab's title.
import { button, byId, element, setText, show } from "./dom.js";
import { shortTime } from "./format.js";

const LABELS = { high: "■ HIGH", medium: "▲ MEDIUM", low: "● LOW" };

const nameOf = ({ code, subject }) => ({ code, subject });

function row(alarm, now) {
  return element(
    alarm.acknowledged ? "li.alarm" : "li.alarm.new",
    element(`span.tag.${alarm.priority}`, LABELS[alarm.priority]),
    element("div", element("span.message", `${alarm.subject}: ${alarm.cause}`), element("small", `${alarm.code}, since ${shortTime(alarm.since, now)}`)),
    alarm.acknowledged ? element("small", "✓ acknowledged") : button("Acknowledge", "acknowledge", [nameOf(alarm)]),
  );
}

export function showAlarms({ alarms, time, site }) {
  show(byId("alarms"), alarms.length ? alarms.map((alarm) => row(alarm, time)) : [element("li.note", "No alarm stands.")]);

  const fresh = alarms.filter((alarm) => !alarm.acknowledged);
  const all = byId("acknowledge-all");
  all.hidden = fresh.length < 2;
  Object.assign(all.dataset, { action: "acknowledge", subject: JSON.stringify(fresh.map(nameOf)) });

  const count = byId("alarm-count");
  count.hidden = !alarms.length;
  count.className = `badge ${alarms[0]?.priority ?? ""}`;
  setText(count, `${alarms.length} ${alarms.length === 1 ? "alarm" : "alarms"}, ${fresh.length} new`);
  document.title = `${fresh.length ? `(${fresh.length}) ` : ""}${site} · Freehead`;
}
