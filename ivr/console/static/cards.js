// Open a call's card on the board when it is connected to this user's position.

import { ask } from "./server.js";

const slot = document.getElementById("card-slot");
const putAway = new Set();
let open = null; // the id of the row whose card is in the slot

export const unsaved = (root = document) => root.querySelector("form[data-typed]") !== null;

export async function followCalls() {
  if (!slot) return;
  const me = document.body.dataset.user;
  const position = document.getElementById("position").value;
  const atMyPosition = ({ dataset }) => !dataset.takenBy && ["*", dataset.destination].includes(position);
  const isMine = ({ dataset }) => dataset.takenBy === me || dataset.number === document.body.dataset.follow;
  const rows = [...document.querySelectorAll("[data-card]")].filter((row) => !putAway.has(row.id));
  const mine = rows.findLast(isMine);
  // Nobody is on two calls at once, so whatever else is connected now is a colleague's.
  if (mine) for (const row of rows) if (!isMine(row)) putAway.add(row.id);
  const wanted = mine ?? rows.find((row) => row.id === open && atMyPosition(row)) ?? rows.findLast(atMyPosition);

  const inUse = unsaved(slot) || slot.querySelector(":is(input, textarea, select):focus");
  const next = document.getElementById("next-card");
  next.hidden = !(wanted && wanted.id !== open && inUse);
  if (wanted) next.href = wanted.dataset.card;
  if (open) slot.querySelector("[data-ended]").hidden = document.getElementById(open) !== null;
  if (mine?.id === open) slot.querySelector("[formaction$='/take']")?.remove();
  if (inUse) return;

  if (wanted && wanted.id !== open) {
    const card = await (await ask(wanted.dataset.card)).text();
    if (unsaved(slot)) return;
    slot.innerHTML = card;
    slot.querySelector("[data-dismiss]").hidden = false;
    open = wanted.id;
  } else if (!wanted && document.getElementById(open)?.dataset.takenBy) {
    close(); // someone else has taken it
  }
}

function close() {
  slot.replaceChildren();
  open = null;
}

slot?.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-dismiss]") || (unsaved(slot) && !confirm("Discard what you have not saved?"))) return;
  putAway.add(open);
  close();
  document.getElementById("main").focus();
});
