// Builds elements in which every string stays text, and patches them into the page without losing focus or scroll.

const PROPERTIES = ["value", "checked", "draw", "stamp"];
const nodes = (children) => [children].flat(Infinity).filter((child) => child || child === 0);

function build(create, selector, children) {
  const [tag, ...classes] = selector.split(".");
  const element = create(tag || "div");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  element.given = {};
  for (const child of nodes(children)) element.append(child);
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null) continue;
    // A handler that happened to return false would cancel its event.
    if (name.startsWith("on")) element[name] = element.given[name] = value ? (event) => void value(event) : null;
    else if (PROPERTIES.includes(name)) element[name] = element.given[name] = value;
    else if (name === "class") classes.push(...nodes(value));
    else if (name === "key") element.key = String(value);
    else if (name === "style") Object.assign(element.style, value);
    else if (name.startsWith("aria-")) element.setAttribute(name, value);
    else if (value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) element.setAttribute("class", classes.join(" "));
  return element;
}

export const h = (selector, ...children) => build((tag) => document.createElement(tag), selector, children);
export const svg = (selector, ...children) =>
  build((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag), selector, children);

/** Makes the children of `parent` equal to `content`. An element with a `key` is never reused for another. */
export function patch(parent, content) {
  const keyed = new Map();
  const unkeyed = [];
  for (const child of parent.childNodes) {
    if (child.key === undefined) unkeyed.push(child);
    else keyed.set(child.key, child);
  }
  let next = 0;
  const wanted = nodes(content).map((child) => {
    const fresh = child instanceof Node ? child : document.createTextNode(child);
    const old = fresh.key === undefined ? unkeyed[next++] : keyed.get(fresh.key);
    keyed.delete(fresh.key);
    if (old?.nodeName !== fresh.nodeName) return fresh;
    if (old !== fresh) update(old, fresh);
    return old;
  });
  const kept = new Set(wanted);
  for (const child of [...parent.childNodes]) if (!kept.has(child)) child.remove();
  const focused = document.activeElement;
  let place = parent.firstChild;
  for (const child of wanted) {
    if (child === place) place = place.nextSibling;
    else parent.insertBefore(child, place);
  }
  if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
}

function update(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  // Whether a <details> is open is the reader's choice.
  const own = (name) => name !== "style" && name !== "open";
  for (const name of old.getAttributeNames()) if (own(name) && !fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (own(name) && old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (old.style.cssText !== fresh.style.cssText) old.style.cssText = fresh.style.cssText;
  const given = fresh.given ?? {};
  if (!given.draw) patch(old, [...fresh.childNodes]);
  for (const name in old.given) if (name.startsWith("on") && !(name in given)) old[name] = null;
  for (const name in given) {
    const beingTyped = name === "value" && old === document.activeElement && old.nodeName !== "SELECT";
    if (!beingTyped && old[name] !== given[name]) old[name] = given[name];
  }
  old.given = given;
  old.redraw?.();
}

/** Asks for the page to be drawn again. */
export const redraw = () => dispatchEvent(new Event("redraw"));

/** The same for what surrounds the page, which is much less work. */
export const redrawFrame = () => dispatchEvent(new Event("redraw-frame"));
