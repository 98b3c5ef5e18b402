// Labelled controls. Each edits one binding (see lib/state.js), and has a place for the API's complaint about it.

import { fill, h } from "../lib/dom.js";
import { capitalized } from "../lib/format.js";

export const idOf = (name) => `field-${name}`;

const errorSlot = (name) => h("p.error", { id: `error-${name}` });

/** A control under its label. A `label` that is not text is a control of its own. */
export function field(name, label, ...controls) {
  const heading = typeof label === "string" ? h("label", { for: idOf(name) }, label) : label;
  return h("div.field", { "data-field": name }, heading, controls, errorSlot(name));
}

/** Fields that belong together, and that the API may blame as one. */
export function group(name, label, ...children) {
  return h("div.group", { role: "group", "aria-label": label, "data-field": name }, children, errorSlot(name));
}

/** A drop-down list of `choices`, each `[value, label]`. */
export function select(choices, current, onChoose, attributes = {}) {
  const options = choices.map(([value, label]) => new Option(label, value, false, value === current));
  return h("select", { ...attributes, onchange: (event) => onChoose(event.target.value) }, options);
}

export function selectField(label, { name, choices, get, set }) {
  return field(
    name,
    label,
    select(choices, get(), (value) => set(value, true), { id: idOf(name) }),
  );
}

export function textField(label, { name, get, set }, attributes = {}) {
  const oninput = (event) => set(event.target.value);
  return field(name, label, h("input", { id: idOf(name), value: get(), autocomplete: "off", oninput, ...attributes }));
}

export function checkbox(label, checked, onToggle, id) {
  const onchange = (event) => onToggle(event.target.checked);
  return h("label.check", h("input", { type: "checkbox", id, checked, onchange }), label);
}

/** Rarer fields, folded away. It opens if `inUse`, and stays as it was when its form is drawn again. */
export function disclosure(id, label, inUse, ...children) {
  const open = inUse || Boolean(document.getElementById(id)?.parentElement.open);
  return h("details.more", { open }, h("summary", { id }, label), h("div.stack", children));
}

/** Show each of the API's `errors` at its field or group, and clear the ones before. */
export function showErrors(errors) {
  const holders = new Map([...document.querySelectorAll("[data-field]")].map((each) => [each.dataset.field, each]));
  const messages = new Map();
  for (const error of errors) {
    const name = nearest(error, holders);
    if (!messages.has(name)) messages.set(name, capitalized(error.message));
  }
  for (const [name, holder] of holders) mark(holder, messages.get(name));
}

/** The closest name that has a holder. A complaint about a group that starts with one field's name goes to that field. */
function nearest({ field: path, message }, holders) {
  const steps = [...path.split("."), message.split(" ")[0]];
  while (steps.length && !holders.has(steps.join("."))) steps.pop();
  return steps.join(".");
}

function mark(holder, message) {
  const slot = holder.lastElementChild;
  const control = document.getElementById(idOf(holder.dataset.field));
  fill(slot, message);
  control?.setAttribute("aria-invalid", String(Boolean(message)));
  control?.setAttribute("aria-describedby", slot.id);
  if (!message) return;
  for (let fold = holder.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}
