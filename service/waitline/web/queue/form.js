// The form that describes the queue.

import { h } from "../lib/dom.js";
import { modelBinding, state } from "../lib/state.js";
import { amountField } from "../ui/amount.js";
import { checkbox, disclosure, group } from "../ui/fields.js";
import { exampleField, reportFields } from "../ui/model-fields.js";
import { classFields, streamFields, useClasses } from "./class-fields.js";
import { QUEUE } from "./schema.js";
import { objectFields } from "./shape-fields.js";

/** These have places of their own. Every other field of the queue is folded away in its section. */
const LAID_OUT = ["arrival", "service", "servers", "classes"];
const FIRST_SECTION = "Limits, patience, batches, priorities";
export const SECTIONS = Map.groupBy(
  Object.keys(QUEUE.fields).filter((name) => !LAID_OUT.includes(name)),
  (name) => QUEUE.fields[name].section ?? FIRST_SECTION,
);

export function queueForm() {
  const { queue } = state.model;
  return group(
    "queue",
    "Queue",
    exampleField(),
    queue.classes ? classFields("queue.classes", streamFields) : streamFields("queue"),
    h("div.group", serversField("queue")),
    [...SECTIONS].map(([title, names], index) => section(queue, title, names, index)),
    reportFields(),
  );
}

/** The servers of the queue or the station at `path`. */
export function serversField(path) {
  const binding = modelBinding(`${path}.servers`);
  const options = { kind: "count", slide: true, heading: h("h3", "Servers") };
  return amountField("Servers", { ...binding, get: () => binding.get() ?? 1 }, options);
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
