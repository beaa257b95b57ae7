// With accounts: the login form, who is logged in, and logging out.
import { LOGIN_KEY, Refusal, request } from "./api.js";
import { element } from "./dom.js";

const TIMEOUT_MS = 30_000; // a login may wait for others to be checked
const RETRY_MS = 1000;

const make = (selector, properties, ...children) => Object.assign(element(selector, ...children), properties);

/** Resolves when the page may read: at once without accounts, and otherwise after a login. */
export async function logIn() {
  let login;
  while (!(login = await request("/api/login", TIMEOUT_MS).catch(() => null))) {
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
  const ended = sessionStorage.getItem(LOGIN_KEY) !== null && !login.name;
  if (ended) sessionStorage.removeItem(LOGIN_KEY);
  if (!login.accounts) return;
  await new Promise((done) => document.head.append(make("link", { rel: "stylesheet", href: "/static/login.css", onload: done, onerror: done })));
  if (!login.name) login = await askForLogin(ended ? "Your login has ended. Log in again." : "");
  document.body.dataset.role = login.role;
  document.querySelector("header").append(
    make("span", { id: "who", title: `Until ${login.expires.slice(0, 16).replace("T", " ")}` }, `${login.name} (${login.role})`),
    make("button", { id: "logout", onclick: logOut }, "Log out"),
  );
}

function askForLogin(note) {
  const name = make("input", { name: "name", autocomplete: "username", autocapitalize: "none", spellcheck: false, required: true });
  const password = make("input", { name: "password", type: "password", autocomplete: "current-password", required: true });
  const [trouble, submit] = [make("p", { role: "alert" }, note), element("button", "Log in")];
  const form = make("form.panel", { id: "login" }, element("h2", "Log in"), element("label", "Name", name), element("label", "Password", password), trouble, submit);
  document.body.append(form);
  document.body.dataset.role = "none";
  name.focus();
  return new Promise((resolve) => form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const body = JSON.stringify({ name: name.value.trim(), password: password.value });
    password.value = "";
    submit.disabled = true;
    try {
      const login = await request("/api/login", TIMEOUT_MS, { method: "POST", headers: { "content-type": "application/json" }, body });
      sessionStorage.setItem(LOGIN_KEY, login.token);
      form.remove();
      resolve(login);
    } catch (error) {
      trouble.textContent = error instanceof Refusal ? error.message : "Freehead does not answer.";
      submit.disabled = false;
      password.focus();
    }
  }));
}

async function logOut() {
  const headers = { authorization: `Bearer ${sessionStorage.getItem(LOGIN_KEY)}` };
  sessionStorage.removeItem(LOGIN_KEY); // first, so that the tab forgets it even if the daemon is away
  document.body.dataset.role = "none";
  await request("/api/logout", TIMEOUT_MS, { method: "POST", headers }).catch(() => null);
  location.reload();
}
