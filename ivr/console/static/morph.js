// Bring part of the page up to date in place, so that focus, selection and typed text survive.

// A button is keyed by what it does: one that is reused for another action could be pressed by mistake.
const keyOf = (node) =>
  node.id || (node.nodeName === "BUTTON" ? `BUTTON ${node.getAttribute("formaction")} ${node.name}` : node.nodeName);

const THE_USERS = new Set(["data-typed", "open"]);

export function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.isEqualNode(fresh)) return;
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name) && !THE_USERS.has(name)) old.removeAttribute(name);
  }
  // Setting the value attribute leaves alone a field that someone has typed in.
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value && !THE_USERS.has(name)) old.setAttribute(name, value);
  }

  const unused = Map.groupBy(old.childNodes, keyOf);
  const children = [...fresh.childNodes].map((child) => {
    const match = unused.get(keyOf(child))?.shift();
    if (match) morph(match, child);
    return match ?? child;
  });
  for (const stale of [...unused.values()].flat()) {
    // A half-typed note outlives its request, but a choice about a state that has passed must not.
    if (!stale.dataset?.typed || "resets" in stale.dataset) stale.remove();
  }

  // Moving a node takes its focus away, so the others move round the one that has it.
  let next = old.firstChild;
  for (const child of children) {
    if (child === next || child.contains(document.activeElement)) next = child.nextSibling;
    else old.insertBefore(child, next);
  }
}
