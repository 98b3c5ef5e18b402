// This module builds elements. Strings always become text nodes, so nothing that a user wrote is read as markup.

const isShown = (child) => child !== null && child !== undefined && child !== false && child !== "";
const shown = (children) => children.flat(Infinity).filter(isShown);

/**
 * Return an element, such as `h("p.muted", {title: "..."}, "text")`. Attributes are optional, and `on...` adds a
 * listener.
 */
export const h = (selector, ...rest) => build("http://www.w3.org/1999/xhtml", selector, rest);

/** Return an element of a drawing, in the same way as `h`. */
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

const scrollersIn = (element) => [...element.querySelectorAll(".scroll[aria-label]")];

/**
 * Replace an element's children. If the keyboard was on one of them, it moves to the new one of the same id, and each
 * table stays scrolled to where it was.
 */
export function fill(element, ...children) {
  const { id, selectionStart, selectionEnd } = element.contains(document.activeElement) ? document.activeElement : {};
  const places = new Map(scrollersIn(element).map((each) => [each.ariaLabel, [each.scrollLeft, each.scrollTop]]));
  element.replaceChildren(...shown(children));
  for (const each of scrollersIn(element))
    if (places.get(each.ariaLabel)?.some(Boolean)) each.scrollTo(...places.get(each.ariaLabel));
  const successor = id && document.getElementById(id);
  if (!successor) return;
  successor.focus({ preventScroll: true });
  if (typeof selectionStart === "number") successor.setSelectionRange?.(selectionStart, selectionEnd);
}

/** Change the page, and scroll so that the field that the user is typing in stays where it is on the screen. */
export function keepingInPlace(change) {
  const field = document.activeElement.closest("main .field");
  const before = field?.getBoundingClientRect().top;
  change();
  if (field?.isConnected && before > 0 && before < innerHeight) scrollBy(0, field.getBoundingClientRect().top - before);
}

const lineage = (node, root) => (node === root ? [] : [node, ...lineage(node.parentElement, root)]);

/**
 * Give `element` the content of `drawn`, but leave `kept` on the page in place of its `successor`. Taking a field off
 * the page would end a drag of its slider and close a phone's keyboard. Return false if the two lie at different
 * depths.
 */
export function fillAround(element, kept, drawn, successor) {
  const [olds, news] = [lineage(kept, element), lineage(successor, drawn)];
  if (olds.length !== news.length) return false;
  olds.forEach((old, level) => {
    const siblings = [...news[level].parentElement.childNodes];
    const position = siblings.indexOf(news[level]);
    for (const each of [...old.parentElement.childNodes]) if (each !== old) each.remove();
    old.before(...siblings.slice(0, position));
    old.after(...siblings.slice(position + 1));
    if (level === 0) return;
    for (const name of new Set([...old.getAttributeNames(), ...news[level].getAttributeNames()])) {
      if (news[level].hasAttribute(name)) old.setAttribute(name, news[level].getAttribute(name));
      else old.removeAttribute(name);
    }
  });
  return true;
}

/**
 * Return a button. `style` is "", ".primary", ".quiet" or ".link". A double click presses it once, unless it has the
 * attribute `data-repeats`.
 */
export function button(label, onclick, style = "", attributes = {}) {
  return h(`button.button${style}`, { type: "button", onclick, ...attributes }, label);
}

// The first click often redraws the page, so the second would press whatever has moved under the pointer.
let isSpent = false;
addEventListener(
  "click",
  (event) => {
    if (event.detail <= 1) isSpent = Boolean(event.target.closest?.("button:not([data-repeats])"));
    else if (isSpent) {
      event.preventDefault();
      event.stopImmediatePropagation();
    }
  },
  { capture: true },
);

/** Sum up the newest answer for screen readers, and for phones, where the results are below the form. */
export function announce(text) {
  document.getElementById("status").textContent = text;
}
