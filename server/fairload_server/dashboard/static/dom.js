// Builds the page from nodes. Strings only become text nodes, so users' text is never markup.

/** Such as h("p.muted", {title: "..."}, "text"). Attributes are optional, and "onclick" listens. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  if (classes.length) element.className = classes.join(" ");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (isShown(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export function fill(parent, ...children) {
  parent.replaceChildren(...present(children));
}

/**
 * Like fill, but what is unchanged stays, and with it the keyboard's focus and the scroll position.
 * The children must have no listeners, since a node that stays keeps its old ones.
 */
export function patch(parent, ...children) {
  const fresh = [...h("div", children).childNodes];
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
  fresh.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old.cloneNode().isEqualNode(node.cloneNode())) patch(old, [...node.childNodes]);
    else old.replaceWith(node);
  });
}

const isShown = (value) => value !== false && value != null;
const present = (children) => children.flat(Infinity).filter(isShown);
