// Building the page. Text only ever enters as text nodes, so a name cannot become markup.

export const byId = (id) => document.getElementById(id);

/** element("td.number", "50 Hz"). Children that are null, false or "" are left out. */
export function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  node.append(...children.flat().filter(Boolean));
  return node;
}

/** A button that the listener in main.js turns into `action` on `subject`. */
export function button(label, action, subject) {
  const node = element("button", label);
  Object.assign(node.dataset, { action, subject: JSON.stringify(subject) });
  return node;
}

/** Changes only what differs, so that a refresh takes neither the focus nor a click under way. */
export function show(parent, nodes) {
  nodes.forEach((fresh, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(fresh);
    else if (old.isEqualNode(fresh)) return;
    else if (old.cloneNode().isEqualNode(fresh.cloneNode())) show(old, [...fresh.childNodes]);
    else old.replaceWith(fresh);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}
