// Building elements. Strings always become text nodes, so nothing that a user wrote is ever read as markup.

const isShown = (child) => child !== null && child !== undefined && child !== false && child !== "";
const shown = (children) => children.flat(Infinity).filter(isShown);

/** An element, such as `h("p.muted", {title: "..."}, "text")`. The attributes may be left out; `onclick` listens. */
export const h = (selector, ...rest) => build("http://www.w3.org/1999/xhtml", selector, rest);

/** The same for an element of a drawing. */
export const svg = (selector, ...rest) => build("http://www.w3.org/2000/svg", selector, rest);

function build(namespace, selector, rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElementNS(namespace, tag);
  element.classList.add(...classes);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (isShown(value)) element.setAttribute(name, value);
  }
  element.append(...shown(rest));
  return element;
}

/** Replace an element's children. If the keyboard was on one of them, it moves to the new one of the same id. */
export function fill(element, ...children) {
  const { id, selectionStart, selectionEnd } = element.contains(document.activeElement) ? document.activeElement : {};
  element.replaceChildren(...shown(children));
  const successor = id && document.getElementById(id);
  if (!successor) return;
  successor.focus({ preventScroll: true });
  if (typeof selectionStart === "number") successor.setSelectionRange?.(selectionStart, selectionEnd);
}

/** A button. `style` is "", ".primary", ".quiet" or ".link". */
export function button(label, onclick, style = "", attributes = {}) {
  return h(`button.button${style}`, { type: "button", onclick, ...attributes }, label);
}

/** Sum up the newest answer for screen readers, and for phones, where the results are below the form. */
export function announce(text) {
  document.getElementById("status").textContent = text;
}
