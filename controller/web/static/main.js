// Keeps every panel up to date, and recovers by itself when the daemon comes back.
import { act } from "./actions.js";
import { showAlarms } from "./alarms.js";
import { repeat, request } from "./api.js";
import { showAudit } from "./audit.js";
import { showCurves } from "./curves.js";
import { byId, setText } from "./dom.js";
import { showEvents } from "./events.js";
import { takeUnits } from "./format.js";
import { showHeader, showLost } from "./header.js";
import { logIn } from "./login.js";
import { showPlan } from "./plan.js";
import { showPoints, withdrawVerdict } from "./points.js";
import { showSettings } from "./settings.js";
import { showStations } from "./stations.js";
import { showToday } from "./today.js";
import { showTowers } from "./towers.js";
import { onSpanChosen, showTrends, trendsPath } from "./trends.js";

const STATUS_EVERY_MS = 1000;
const STATUS_TIMEOUT_MS = 5000;
const PANEL_TIMEOUT_MS = 130_000; // longer than the server allows a query
const RETRY_MS = 10_000;

const STATUS_VIEWS = [showHeader, showPoints, showTowers, showAlarms, showStations, showEvents];
const PANELS = {
  today: { path: () => "/api/today", draw: showToday, everyMs: 30_000 },
  trends: { path: trendsPath, draw: showTrends, everyMs: 30_000 },
  curves: { path: () => "/api/curves", draw: showCurves, everyMs: 5000 },
  plan: { path: () => "/api/plan", draw: showPlan, everyMs: 60_000 },
  settings: { path: () => "/api/settings", draw: showSettings, everyMs: 5000 },
  audit: { path: () => "/api/audit", draw: showAudit, everyMs: 5000 },
};

let status;
const refreshers = {};

async function updatePanel(name, { path, draw, everyMs }) {
  if (document.hidden) return everyMs;
  const panel = byId(`${name}-panel`);
  const asked = path();
  let trouble = "";
  try {
    const answer = await request(asked, PANEL_TIMEOUT_MS);
    if (asked !== path()) return 0;
    await draw(answer, status);
  } catch (error) {
    trouble = `Not up to date: ${error.message}`;
  }
  panel.classList.remove("loading");
  panel.classList.toggle("outdated", Boolean(trouble));
  setText(panel.querySelector("[role=status]"), trouble);
  return trouble ? Math.min(RETRY_MS, everyMs) : everyMs;
}

function refreshPanels() {
  for (const [name, panel] of Object.entries(PANELS)) {
    if (refreshers[name]) refreshers[name]();
    else refreshers[name] = repeat(() => updatePanel(name, panel));
  }
}

await logIn();

const refreshStatus = repeat(async () => {
  const wasAway = ["connecting", "lost"].includes(document.body.dataset.link);
  try {
    status = await request("/api/status", STATUS_TIMEOUT_MS);
    const otherUnits = takeUnits(status);
    for (const view of STATUS_VIEWS) view(status);
    if (wasAway || otherUnits) refreshPanels();
  } catch {
    showLost(status);
    withdrawVerdict();
  }
  return STATUS_EVERY_MS;
});

onSpanChosen(() => refreshers.trends?.());

document.addEventListener("click", async ({ target }) => {
  if (!target.dataset?.action) return;
  await act(target.dataset);
  refreshStatus();
  refreshers.audit?.();
  refreshers.settings?.();
});

document.addEventListener("visibilitychange", () => {
  if (document.hidden || !status) return;
  refreshStatus();
  refreshPanels();
});
