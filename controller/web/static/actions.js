// What an operator can change: acknowledging alarms, and resetting a pump.
import { Refusal, request } from "./api.js";
import { byId } from "./dom.js";

const TOKEN_KEY = "freehead-token";
const TIMEOUT_MS = 10_000;

function ask(id, text) {
  const dialog = byId(id);
  dialog.querySelector("p").textContent = text;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true }));
}

async function askForToken(text) {
  const input = byId("token-dialog").querySelector("input");
  const token = (await ask("token-dialog", text)) ? input.value.trim() : null;
  input.value = "";
  return token;
}

/** False if the operator gives up at the token. */
async function post(path, body) {
  let token = sessionStorage.getItem(TOKEN_KEY) ?? (await askForToken("This action needs the token. It is kept until you close this tab."));
  while (token) {
    try {
      const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
      sessionStorage.setItem(TOKEN_KEY, token);
      await request(path, TIMEOUT_MS, { method: "POST", headers, body: JSON.stringify(body) });
      return true;
    } catch (error) {
      if (error.status !== 401) throw error;
      sessionStorage.removeItem(TOKEN_KEY);
      token = await askForToken(`The token was refused. ${error.message}`);
    }
  }
  return false;
}

const ACTIONS = {
  async acknowledge(alarms) {
    for (const alarm of alarms) {
      const goOn = await post("/api/alarms/acknowledge", alarm).catch((error) => {
        if (error.status !== 404) throw error;
        return true; // It has cleared meanwhile.
      });
      if (!goOn) return;
    }
  },
  async reset({ station, pump }) {
    const warning = `${station}.${pump} may start by itself as soon as it is reset. Make sure that it is mended, and that nobody is working on it.`;
    if (await ask("reset-dialog", warning)) await post("/api/pumps/reset", { station, pump });
  },
};

/** Does what a button made by `button` in dom.js stands for. */
export async function act({ action, subject }) {
  try {
    await ACTIONS[action](JSON.parse(subject));
  } catch (error) {
    await ask("failure-dialog", error instanceof Refusal ? error.message : "Freehead did not answer. Check the result when the connection is back.");
  }
}
