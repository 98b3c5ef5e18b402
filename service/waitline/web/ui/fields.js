// Each of these labelled controls edits one binding (see lib/bindings.js), and has a place for an error about it.
//
// Every form is drawn again from the store after each edit. Only the field that is being typed in stays on the page.

import { fill, fillAround, h } from "../lib/dom.js";
import { whileTyping } from "../lib/state.js";

export const idOf = (name) => `field-${name}`;

const errorSlot = (id) => h("p.error", { id: id.replace(/^field-/, "error-") });

let typedField;

/**
 * Return a handler for a control's input events. The element marked `data-whole`, or else its field, stays in place.
 */
export const onTyping = (action) => (event) => {
  typedField = event.target.closest("[data-whole]") ?? event.target.closest(".field");
  try {
    whileTyping(typedField.dataset.field, () => action(event.target.value));
  } finally {
    typedField = undefined;
  }
};

/** Replace the fields in an element, but for the one that is being typed in. */
export function redraw(element, ...children) {
  if (!element.contains(typedField)) return fill(element, children);
  const drawn = h("div", children);
  const successor = [...drawn.querySelectorAll("[data-field]")].find(({ id }) => id === typedField.id);
  if (!successor || !fillAround(element, typedField, drawn, successor)) fill(element, [...drawn.childNodes]);
}

/** Put a control under its label. A `label` that is not text is a control of its own. */
export function field(binding, label, ...controls) {
  const { name, id = idOf(name) } = binding;
  const heading = typeof label === "string" ? h("label", { for: id }, label) : label;
  const element = h("div.field", { id: `holder-${id}`, "data-field": name }, heading, controls, errorSlot(id));
  return Object.assign(element, { binding });
}

/** Hold fields that belong together, and that the API may blame as one. */
export function group(name, label, ...children) {
  const attributes = { id: `group-${name}`, role: "group", "aria-label": label, "data-field": name };
  return h("div.group", attributes, children, errorSlot(idOf(name)));
}

/** Return a drop-down list of `choices`, each `[value, label]`. */
export function select(choices, current, onChoose, attributes = {}) {
  const options = choices.map(([value, label]) => new Option(label, value, false, value === current));
  return h("select", { ...attributes, onchange: (event) => onChoose(event.target.value) }, options);
}

export function selectField(label, binding) {
  const { name, choices, get, set } = binding;
  return field(binding, label, select(choices, get(), set, { id: idOf(name) }));
}

export function textField(label, binding, attributes = {}) {
  const { name, id = idOf(name), get, set } = binding;
  const input = h("input", { id, value: get(), autocomplete: "off", oninput: onTyping(set), ...attributes });
  return field(binding, label, input);
}

export function checkbox(label, checked, onToggle, id) {
  const onchange = (event) => onToggle(event.target.checked);
  return h("label.check", h("input", { type: "checkbox", id, checked, onchange }), label);
}

/** Fold rarer fields away. The fold opens when they come to be `inUse`, and otherwise stays as the user left it. */
export function disclosure(id, label, inUse, ...children) {
  const before = document.getElementById(id)?.parentElement;
  const open = Boolean(before?.open) || (inUse && !before?.hasAttribute("data-in-use"));
  return h("details.more", { open, "data-in-use": inUse }, h("summary", { id }, label), h("div.stack", children));
}

/** Open every fold around an element. */
export function unfold(element) {
  for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}
