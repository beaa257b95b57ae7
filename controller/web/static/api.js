// Talking to the daemon.

export const LOGIN_KEY = "freehead-login";

export class Refusal extends Error {
  constructor(status, detail) {
    super(typeof detail === "string" ? detail : `The server answered ${status}.`);
    this.status = status;
  }
}

/** Throws Refusal if the server says no, and another error if it does not answer in time. */
export async function request(path, timeoutMs, options = {}) {
  const login = sessionStorage.getItem(LOGIN_KEY);
  const headers = { ...(login && { authorization: `Bearer ${login}` }), ...options.headers };
  const response = await fetch(path, { ...options, headers, signal: AbortSignal.timeout(timeoutMs) });
  if (response.ok) return response.json();
  // The login has ended, or accounts have begun. Starting afresh takes the plant off the screen, and shows the form.
  if (response.status === 401 && (login || !options.method) && document.body.dataset.role !== "none") {
    document.body.dataset.role = "none";
    location.reload();
  }
  throw new Refusal(response.status, (await response.json().catch(() => ({}))).detail);
}

/** Runs `task` now, and again after the milliseconds that it returns. The result runs it early. Runs never overlap. */
export function repeat(task) {
  let timer, busy, wanted;
  async function run() {
    clearTimeout(timer);
    wanted = busy;
    if (busy) return;
    busy = true;
    const pauseMs = await task();
    busy = false;
    timer = setTimeout(run, wanted ? 0 : pauseMs);
  }
  run();
  return run;
}
