// Proving to the daemon that an action is allowed.
import { LOGIN_KEY, request } from "./api.js";
import { ask } from "./dialogs.js";
import { byId } from "./dom.js";

const TOKEN_KEY = "freehead-token";
const TIMEOUT_MS = 10_000;

async function askForToken(text) {
  const input = byId("token-dialog").querySelector("input");
  const token = (await ask("token-dialog", text)) ? input.value.trim() : null;
  input.value = "";
  return token;
}

/** False if the operator gives up at the token. */
export async function post(path, body) {
  const options = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  if (sessionStorage.getItem(LOGIN_KEY)) return request(path, TIMEOUT_MS, options).then(() => true);
  let token = sessionStorage.getItem(TOKEN_KEY) ?? (await askForToken("This action needs the token. It is kept until you close this tab."));
  while (token) {
    try {
      const headers = { authorization: `Bearer ${token}`, ...options.headers };
      sessionStorage.setItem(TOKEN_KEY, token);
      await request(path, TIMEOUT_MS, { ...options, headers });
      return true;
    } catch (error) {
      if (error.status !== 401) throw error;
      sessionStorage.removeItem(TOKEN_KEY);
      token = await askForToken(`The token was refused. ${error.message}`);
    }
  }
  return false;
}
