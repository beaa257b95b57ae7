// Asking the operator.
import { byId } from "./dom.js";

/** True if the dialog is closed by its button with the value "yes". */
export function ask(id, text) {
  const dialog = byId(id);
  dialog.querySelector("p").textContent = text;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true }));
}
