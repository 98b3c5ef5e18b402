// The form that describes the queue.

import { h } from "../lib/dom.js";
import { modelBinding, setModel, state } from "../lib/state.js";
import { UNITS, join } from "../lib/units.js";
import { amountField } from "../ui/amount.js";
import { checkbox, disclosure, group, idOf, selectField } from "../ui/fields.js";
import { classFields, streamFields, useClasses } from "./class-fields.js";
import { distributionFields } from "./distribution-fields.js";
import { EXAMPLES } from "./examples.js";
import { DISCIPLINES, inTimeUnit } from "./model.js";

const RARER_FIELDS = ["capacity", "population", "patience", "arrival_batch", "service_batch", "discipline", "classes"];

export function queueForm() {
  const { queue } = state.model;
  return group(
    "queue",
    "Queue",
    selectField("Start from an example", { name: "example", ...exampleBinding() }),
    queue.classes ? classFields() : streamFields("queue"),
    h("div.group", serversField(queue)),
    disclosure("more-queue", "Limits, patience, batches, priorities", usesRarerFields(queue), rarerFields(queue)),
    h("div.group.pair", reportFields()),
  );
}

const usesRarerFields = (queue) => queue.servers === "infinite" || RARER_FIELDS.some((field) => field in queue);

/** The name of the example that the model is, or "" once it has been edited. */
function currentExample() {
  return Object.keys(EXAMPLES).find((name) => JSON.stringify(EXAMPLES[name]) === JSON.stringify(state.model)) ?? "";
}

export function showCurrentExample() {
  document.getElementById(idOf("example")).value = currentExample();
}

function exampleBinding() {
  return {
    choices: [["", "Your own queue"], ...Object.keys(EXAMPLES).map((name) => [name, name])],
    get: currentExample,
    set: (name) => name && setModel(structuredClone(EXAMPLES[name])),
  };
}

function serversField(queue) {
  const binding = { ...modelBinding("queue.servers"), get: () => queue.servers ?? 1 };
  const heading = h("h3", "Servers");
  return amountField("Servers", binding, { kind: "count", slide: true, heading });
}

/** A checkbox that adds a part to the queue, and that part's fields. */
function optionalPart(label, field, start, fields) {
  const binding = modelBinding(`queue.${field}`);
  const present = binding.get() !== undefined;
  const toggle = checkbox(label, present, (wanted) => binding.set(wanted ? start : undefined, true), `use-${field}`);
  return [toggle, present && h("div.nested", fields(binding.name))];
}

function rarerFields(queue) {
  const part = (label, path, options) => amountField(label, modelBinding(path), options);
  const limit = { kind: "count", placeholder: "Unlimited" };
  const discipline = { ...modelBinding("queue.discipline"), choices: Object.entries(DISCIPLINES) };
  const patience = { type: "exponential", mean: join(5, "time", state.model.time_unit) };
  const unlimitServers = (wanted) => modelBinding("queue.servers").set(wanted ? "infinite" : 1, true);
  return [
    h(
      "div.pair",
      part("Room, with those served", "queue.capacity", limit),
      part("Population", "queue.population", limit),
    ),
    queue.population !== undefined && h("p.hint", "With a population, arrivals are those of each idle member."),
    selectField("Order of service", discipline),
    optionalPart("Customers give up waiting", "patience", patience, (path) => distributionFields("Patience", path)),
    optionalPart("They arrive in groups", "arrival_batch", { sizes: [1, 2], probabilities: [0.8, 0.2] }, (path) =>
      group(
        path,
        "Groups",
        part("Group sizes", `${path}.sizes`, { depth: 1 }),
        part("Chance of each size", `${path}.probabilities`, { depth: 1 }),
      ),
    ),
    optionalPart("They are served in batches", "service_batch", { min: 1, max: 4 }, (path) =>
      group(
        path,
        "Batches",
        h("div.pair", part("Smallest batch", `${path}.min`), part("Largest batch", `${path}.max`)),
      ),
    ),
    checkbox("There are classes of customers", Boolean(queue.classes), useClasses, "use-classes"),
    checkbox("There is a server for everybody", queue.servers === "infinite", unlimitServers, "use-infinite"),
  ];
}

function reportFields() {
  const unit = {
    ...modelBinding("time_unit"),
    choices: Object.entries(UNITS).map(([each, { name }]) => [each, name]),
    set: (chosen) => setModel(inTimeUnit(state.model, chosen)),
  };
  return [
    amountField("Target wait", modelBinding("answer_within"), { kind: "time", placeholder: "None" }),
    selectField("Results in", unit),
  ];
}
