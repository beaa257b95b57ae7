// The day's plan against what happened. Each entry of CHARTS turns the plan into some charts.
import { drawCharts, INK, line, PALE } from "./charts.js";
import { byId, setText } from "./dom.js";
import { siteTime } from "./format.js";

const NOTES = {
  sharing: "The plan shares the expected demand among the stations. Power is modelled in both lines.",
  staging: "One station has no load to share, so the plan is its best pumps for each measured flow. Power is modelled in both lines.",
};

/** `pick` takes one value from a slot's planned or actual duty. */
function compared(slots, title, unit, pick, y = {}) {
  const times = slots.flatMap((slot) => [siteTime(slot.start), siteTime(slot.end)]);
  const steps = (side) => slots.flatMap((slot) => Array(2).fill(slot[side] ? pick(slot[side]) ?? null : null));
  return {
    title,
    x: { type: "date" },
    y: { title: unit, rangemode: "tozero", ...y },
    traces: [line("Planned", times, steps("planned"), { color: PALE, width: 6 }), line("Happened", times, steps("actual"), { color: INK, width: 1.6 })],
  };
}

const stationsOf = (slots) => [...new Set(slots.flatMap((slot) => Object.keys((slot.planned ?? slot.actual)?.stations ?? {})))];

const flows = ({ kind, slots }) => kind !== "sharing" ? [] :
  stationsOf(slots).map((name) => compared(slots, `Flow from ${name}`, "L/s", (duty) => duty.stations[name]?.flow_l_s));

const pumps = ({ kind, slots }) => kind !== "staging" ? [] :
  stationsOf(slots).map((name) => compared(slots, `Pumps running at ${name}`, "pumps", (duty) => duty.stations[name]?.pumps?.length, { dtick: 1, hoverformat: "d" }));

const power = ({ slots }) => [compared(slots, "Power of all stations", "kW", (duty) => duty.power_kw)];

const CHARTS = [flows, pumps, power];

export function showPlan(plan) {
  const any = plan.slots.some((slot) => slot.planned || slot.actual);
  setText(byId("plan-note"), any ? NOTES[plan.kind] : "There is no plan yet.");
  return drawCharts(byId("plan"), any ? CHARTS.flatMap((charts) => charts(plan)) : []);
}
