// Building elements. Strings always become text nodes, so nothing that a user wrote is ever read as markup.

const isShown = (child) => child !== null && child !== undefined && child !== false && child !== "";
const shown = (children) => children.flat(Infinity).filter(isShown);

/** An element, such as `h("p.muted", {title: "..."}, "text")`. The attributes may be left out; `onclick` listens. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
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
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  element.replaceChildren(...shown(children));
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

/** A button. `style` is "", ".primary", ".quiet" or ".link". */
export function button(label, onclick, style = "", attributes = {}) {
  return h(`button.button${style}`, { type: "button", onclick, ...attributes }, label);
}

/** Sum up the newest answer for screen readers, and for phones, where the results are below the form. */
export function announce(text) {
  document.getElementById("status").textContent = text;
}
