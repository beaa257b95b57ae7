// What an operator can change: acknowledging alarms, resetting a pump, and the settings.
import { post } from "./access.js";
import { Refusal } from "./api.js";
import { ask } from "./dialogs.js";
import { setMode, setService, setTarget } from "./settings.js";

const ACTIONS = {
  setMode,
  setService,
  setTarget,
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
