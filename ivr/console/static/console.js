// Keep the page live, say so loudly when it is not, and send forms without leaving it.

import { followCalls, unsaved } from "./cards.js";
import { morph } from "./morph.js";
import { ask } from "./server.js";
import { soundAlarm } from "./sound.js";

const POLL_MS = 1000;
const STALE_MS = 3000;
const byId = (id) => document.getElementById(id);
let freshAt = Date.now();
let trouble = null;

async function refresh() {
  const askedAt = Date.now();
  try {
    for (const { dataset } of document.querySelectorAll("[data-live]")) {
      const parts = document.createElement("template");
      parts.innerHTML = await (await ask(dataset.live, {}, 4)).text();
      if (askedAt < freshAt) return; // a later refresh has overtaken this one
      for (const part of [...parts.content.children]) if (byId(part.id)) morph(byId(part.id), part);
    }
    [freshAt, trouble] = [askedAt, null];
  } catch (error) {
    trouble = error;
  }
  warn();
}

function warn() {
  const stale = Date.now() - freshAt > STALE_MS || [401, 403].includes(trouble?.status);
  const since = new Date(freshAt).toLocaleTimeString();
  const why = `It was last right at ${since}. ${trouble?.message ?? "The server is slow to answer."}`;
  if (stale && byId("stale-why").textContent !== why) byId("stale-why").textContent = why;
  byId("stale").hidden = !stale;
  byId("stale-sign-in").hidden = trouble?.status !== 401;
  document.body.classList.toggle("stale", stale);
  if (stale || byId("banner").dataset.alarms > 0) soundAlarm();
}

async function poll() {
  const began = Date.now();
  await refresh();
  await followCalls().catch((error) => tell(`The call's card could not be opened. ${error.message}`, true));
  setTimeout(poll, Math.max(50, POLL_MS - (Date.now() - began)));
}

let messageTimer;
function tell(text, refused = false) {
  byId("message").textContent = text;
  byId("message").classList.toggle("refused", refused);
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => (byId("message").textContent = ""), refused ? 15000 : 5000);
}

// Signing in again in another tab changes the CSRF token, and reloading to get it would lose the form.
async function send(url, body) {
  try {
    return await ask(url, { method: "POST", body });
  } catch (error) {
    if (!error.token) throw error;
    body.set("csrf_token", error.token);
    return ask(url, { method: "POST", body });
  }
}

const sending = new Set();
const pressedAt = new Map(); // a double click must not upgrade twice
document.addEventListener("submit", async (event) => {
  const { target: form, submitter } = event;
  if ("plain" in form.dataset) return;
  event.preventDefault();
  const url = submitter?.getAttribute("formaction") ?? form.getAttribute("action");
  const body = new URLSearchParams(new FormData(form, submitter));
  // The version that was read: the card's when it opened, or a later one whose news has been shown.
  const card = (submitter ?? form).closest("[data-version]");
  if (card) body.set("version", card.dataset.version);
  if (event.timeStamp - (pressedAt.get(url) ?? -Infinity) < 500 && form.id === "act" && !submitter.name) return;
  pressedAt.set(url, event.timeStamp);
  const [action, typed] = [`${url}?${body}`, form.dataset.typed];
  if (sending.has(action)) return; // a double click
  sending.add(action);
  try {
    const { message, go, values } = await (await send(url, body)).json();
    const typedSince = form.dataset.typed !== typed;
    if (!typedSince) delete form.dataset.typed;
    if (!typedSince && "resets" in form.dataset) form.reset(); // so that its fields follow the server again
    for (const [name, value] of Object.entries(values)) {
      if (!typedSince || form.elements[name].type === "hidden") form.elements[name].value = value;
    }
    if (go) return location.assign(go);
    tell(message);
    await refresh();
  } catch (error) {
    if (card && error.version) card.dataset.version = error.version;
    tell(`Not done. ${error.message}`, true);
  } finally {
    sending.delete(action);
  }
});

// Browsers differ on the keys that go with an accesskey. This makes Alt enough, wherever it types nothing.
document.addEventListener("keydown", (event) => {
  if (!event.altKey || event.ctrlKey || event.metaKey || event.repeat || !/^[a-z]$/i.test(event.key)) return;
  const button = document.querySelector(`button[accesskey="${event.key.toLowerCase()}"]`);
  if (button) event.preventDefault();
  button?.click();
});

document.addEventListener("input", ({ target, timeStamp }) => {
  if (target.closest(".card")) target.form.dataset.typed = timeStamp;
});
document.addEventListener("change", ({ target }) => {
  if (target.form && "onChange" in target.form.dataset) target.form.requestSubmit();
});
window.addEventListener("beforeunload", (event) => unsaved() && event.preventDefault());

tell(byId("message").textContent);
setInterval(warn, 500);
poll();
