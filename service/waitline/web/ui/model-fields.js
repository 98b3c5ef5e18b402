// The fields that every subject's form has: its examples, the unit of its results, and the choice of method.

import { h } from "../lib/dom.js";
import { modelBinding, setModel, state } from "../lib/state.js";
import { UNITS } from "../lib/units.js";
import { withUnits } from "../queue/schema.js";
import { amountField } from "./amount.js";
import { idOf, selectField } from "./fields.js";

const METHODS = [
  ["auto", "The most accurate that is quick"],
  ["exact", "Exact methods only"],
  ["formula", "Formulas only, never simulating"],
];

const modelWithUnits = () => withUnits(state.subject.shape, state.model, state.model.time_unit);

const only = (model, isWanted) => Object.fromEntries(Object.entries(model).filter(([name]) => isWanted(name)));

/** The name of the example that the model is, or "" once it has been edited. */
function currentExample() {
  const { examples, kept } = state.subject;
  const own = JSON.stringify(only(state.model, (name) => !kept.includes(name)));
  return Object.keys(examples).find((name) => JSON.stringify(examples[name]) === own) ?? "";
}

export function showCurrentExample() {
  document.getElementById(idOf("example")).value = currentExample();
}

export function exampleField() {
  const { examples, kept } = state.subject;
  const staying = () => only(modelWithUnits(), (name) => kept.includes(name));
  return selectField("Start from an example", {
    name: "example",
    choices: [["", "Your own"], ...Object.keys(examples).map((name) => [name, name])],
    get: currentExample,
    set: (name) => name && setModel({ ...structuredClone(examples[name]), ...staying() }),
  });
}

export function reportFields() {
  const unit = {
    ...modelBinding("time_unit"),
    choices: Object.entries(UNITS).map(([each, { name }]) => [each, name]),
    set: (chosen) => setModel({ ...modelWithUnits(), time_unit: chosen }),
  };
  const target = amountField("Target wait", modelBinding("answer_within"), { kind: "time", placeholder: "None" });
  return h(
    "div.group",
    h("div.pair", target, selectField("Results in", unit)),
    selectField("Method", { ...modelBinding("solve_by"), choices: METHODS }),
  );
}
