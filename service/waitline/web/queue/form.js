// The form that describes the queue.

import { h } from "../lib/dom.js";
import { modelBinding, setModel, state } from "../lib/state.js";
import { UNITS } from "../lib/units.js";
import { amountField } from "../ui/amount.js";
import { checkbox, disclosure, group, idOf, selectField } from "../ui/fields.js";
import { classFields, streamFields, useClasses } from "./class-fields.js";
import { EXAMPLES } from "./examples.js";
import { inTimeUnit } from "./model.js";
import { QUEUE } from "./schema.js";
import { objectFields } from "./shape-fields.js";

/** These have places of their own. Every other field of the queue is folded away in its section. */
const LAID_OUT = ["arrival", "service", "servers", "classes"];
const FIRST_SECTION = "Limits, patience, batches, priorities";
const SECTIONS = Map.groupBy(
  Object.keys(QUEUE.fields).filter((name) => !LAID_OUT.includes(name)),
  (name) => QUEUE.fields[name].section ?? FIRST_SECTION,
);

export function queueForm() {
  const { queue } = state.model;
  return group(
    "queue",
    "Queue",
    selectField("Start from an example", { name: "example", ...exampleBinding() }),
    queue.classes ? classFields() : streamFields("queue"),
    h("div.group", serversField(queue)),
    [...SECTIONS].map(([title, names], index) => section(queue, title, names, index)),
    h("div.group.pair", reportFields()),
  );
}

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

function section(queue, title, names, index) {
  const isFirst = title === FIRST_SECTION;
  const usesOwn = queue.servers === "infinite" || "classes" in queue;
  const inUse = names.some((name) => name in queue) || (isFirst && usesOwn);
  const unlimitServers = (wanted) => modelBinding("queue.servers").set(wanted ? "infinite" : 1, true);
  const own = isFirst && [
    checkbox("There are classes of customers", Boolean(queue.classes), useClasses, "use-classes"),
    checkbox("There is a server for everybody", queue.servers === "infinite", unlimitServers, "use-infinite"),
    queue.population !== undefined && h("p.hint", "With a population, arrivals are those of each idle member."),
  ];
  return disclosure(`more-queue-${index}`, title, inUse, objectFields(QUEUE, "queue", names), own);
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
