// The controls that edit any part of the queue, from its shape (see schema.js).

import { button, h } from "../lib/dom.js";
import { modelBinding, state } from "../lib/state.js";
import { amountField } from "../ui/amount.js";
import { checkbox, group, idOf, select, selectField, textField } from "../ui/fields.js";
import { asFamily, chosenIn, learnMean, restated } from "./families.js";
import { headingOf } from "./model.js";
import { exampleOf, withUnits } from "./schema.js";

const ARRIVAL_LABELS = { mean: "Average time between", rate: "Arrival rate" };

/** A field's name in plain words, which for arrivals are not those for a service. */
export const labelOf = (path, name, shape) => (path.endsWith("arrival") && ARRIVAL_LABELS[name]) || shape.label;

const isNumber = (shape) => shape.is === "amount" && !shape.depth;
const hint = (shape) => h("p.hint", shape.hint.replaceAll("`", ""));

/** Some fields of an object: its numbers two to a row, then its choices, and then all that takes more room. */
export function objectFields(shape, path, names = Object.keys(shape.fields)) {
  const controls = (wanted) =>
    names.filter((name) => wanted(shape.fields[name])).map((name) => fieldFor(shape.fields[name], `${path}.${name}`));
  const numbers = controls(isNumber);
  return [
    numbers.length > 0 && h("div.pair", numbers),
    controls((field) => field.is === "choice"),
    controls((field) => !isNumber(field) && field.is !== "choice"),
  ];
}

function fieldFor(shape, path, options = {}) {
  const { label = shape.label } = options;
  const binding = modelBinding(path);
  if (shape.is === "text") return textField(label, binding);
  if (shape.is === "choice") return selectField(label, { ...binding, choices: shape.choices });
  if (shape.is === "map") return mapFields(shape, binding);
  if (shape.is === "list") return listFields(shape, binding);
  if (shape.is !== "amount") return shape.required ? partFields(shape, path) : optionalPart(shape, binding);
  const placeholder = shape.blank ?? shape.fallback?.toString();
  const control = amountField(label, binding, { kind: shape.kind, depth: shape.depth, placeholder, ...options });
  return shape.depth && placeholder ? [control, hint(shape)] : control;
}

function partFields(shape, path, title = headingOf(path.split(".").at(-1))) {
  return shape.is === "object" ? group(path, title, objectFields(shape, path)) : distributionFields(shape, path, title);
}

/** A checkbox that adds a part to the queue, and that part's fields. */
export function optionalPart(shape, binding, title) {
  const present = binding.get() !== undefined;
  const start = () => withUnits(shape, exampleOf(shape), state.model.time_unit);
  const id = `use-${binding.name.replace("queue.", "")}`;
  return [
    checkbox(shape.label, present, (wanted) => binding.set(wanted ? start() : undefined, true), id),
    present && h("div.nested", partFields(shape, binding.name, title)),
  ];
}

export function distributionFields(shape, path, title = headingOf(path.split(".").at(-1))) {
  const binding = modelBinding(path);
  const family = shape.families.get(binding.get().type);

  async function choose(type) {
    const before = binding.get();
    await learnMean(before, state.model.time_unit);
    if (chooser.value === type && binding.get() === before)
      binding.set(asFamily(before, shape.families.get(type), state.model.time_unit), true);
  }

  const choices = [...shape.families.values()].map(({ type, label }) => [type, label]);
  const chooser = select(choices, family.type, choose, { id: idOf(`${path}.type`), "aria-label": `${title} pattern` });
  const fields = family.slots.map((slot) => slotField(family, binding, slot));
  return group(path, title, h("div.group-head", h("h3", title), chooser), fields);
}

/** One field. Where there are other ways to say it, its label is the list of them. */
function slotField({ fields }, binding, slot) {
  const path = binding.name;
  const name = chosenIn(slot, binding.get());
  const restate = (other) =>
    binding.set(restated(binding.get(), slot, other, fields[other].kind, state.model.time_unit), true);
  const attributes = { id: `way-${path}.${slot[0]}`, class: "as-label", "aria-label": `Way to give the ${slot[0]}` };
  const choices = slot.map((each) => [each, labelOf(path, each, fields[each])]);
  const heading = slot.length > 1 ? select(choices, name, restate, attributes) : undefined;
  const options = { label: labelOf(path, name, fields[name]), heading, slide: !fields[name].blank };
  return fieldFor(fields[name], `${path}.${name}`, options);
}

/** Items that can be added and removed, such as a mixture's components. */
function listFields({ items, label }, binding) {
  const values = binding.get();
  const cards = values.map((_, index) =>
    h(
      "div.nested",
      partFields(items, `${binding.name}.${index}`, `${label} ${index + 1}`),
      values.length > 1 &&
        h(
          "div.actions",
          button("Remove", () => binding.set(values.toSpliced(index, 1), true), ".link"),
        ),
    ),
  );
  const add = () => binding.set([...values, structuredClone(values.at(-1))], true);
  return group(binding.name, label, cards, addButton(label, binding, add));
}

const addButton = (label, binding, add) =>
  h("div.actions", button(`Add a ${label.toLowerCase()}`, add, ".link", { id: `add-${binding.name}` }));

/** Amounts by key, such as times by percentile. A row without a key is left out. */
function mapFields({ items, label }, binding) {
  const rows = Object.entries(binding.get()).sort(([one], [other]) => one - other);
  const store = () => binding.set(Object.fromEntries(rows.filter(([key]) => key !== "")));

  function rowFields(row, index) {
    const cell = (position, name) => ({
      name: `${binding.name}.${name}-${index}`,
      get: () => row[position],
      set(value) {
        row[position] = position ? value : value.trim();
        store();
      },
    });
    const amount = amountField(headingOf(items.kind), cell(1, "value"), { kind: items.kind });
    return h("div.pair.keyed", textField(label, cell(0, "key")), amount);
  }

  function add() {
    rows.push(["", rows.at(-1)?.[1] ?? ""]);
    list.append(rowFields(rows.at(-1), rows.length - 1));
    list.lastElementChild.querySelector("input").focus();
  }

  const list = h("div.group", rows.map(rowFields));
  return group(binding.name, `${label}s`, list, addButton(label, binding, add));
}
