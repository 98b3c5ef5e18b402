// The part of the form that edits one distribution.

import { h } from "../lib/dom.js";
import { modelBinding, state } from "../lib/state.js";
import { amountField } from "../ui/amount.js";
import { group, idOf, select } from "../ui/fields.js";
import { FAMILIES, FIELDS, asFamily, chosenIn, restated } from "./families.js";

const FAMILY_CHOICES = Object.entries(FAMILIES).map(([type, { label }]) => [type, label]);
const ARRIVAL_LABELS = { mean: "Average time between", rate: "Arrival rate" };

/** A field's name in plain words, which for arrivals are not those for a service. */
export const labelOf = (path, field) => (path.endsWith("arrival") && ARRIVAL_LABELS[field]) || FIELDS[field].label;

export function distributionFields(title, path) {
  const binding = modelBinding(path);
  const { type } = binding.get();
  const choose = (family) => binding.set(asFamily(binding.get(), family, state.model.time_unit), true);
  const family = select(FAMILY_CHOICES, type, choose, { id: idOf(`${path}.type`), "aria-label": `${title} pattern` });
  const fields = FAMILIES[type].slots.map((slot) => slotField(binding, slot));
  return group(path, title, h("div.group-head", h("h3", title), family), fields);
}

/** One field. Where there are other ways to say it, its label is the list of them. */
function slotField(binding, slot) {
  const path = binding.name;
  const field = chosenIn(slot, binding.get());
  const label = labelOf(path, field);
  const restate = (other) => binding.set(restated(binding.get(), slot, other, state.model.time_unit), true);
  const attributes = { id: `way-${path}.${slot[0]}`, class: "as-label", "aria-label": `Way to give the ${slot[0]}` };
  const choices = slot.map((each) => [each, labelOf(path, each)]);
  const heading = slot.length > 1 ? select(choices, field, restate, attributes) : undefined;
  return amountField(label, modelBinding(`${path}.${field}`), { ...FIELDS[field], heading, slide: true });
}
