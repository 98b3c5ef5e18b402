// The form that describes a timeline's queue, its start and its autoscaler. The view has the intervals.

import { h } from "../lib/dom.js";
import { modelBinding, state } from "../lib/state.js";
import { classFields } from "../queue/class-fields.js";
import { SECTIONS, serversField } from "../queue/form.js";
import { QUEUE } from "../queue/schema.js";
import { distributionFields, objectFields } from "../queue/shape-fields.js";
import { amountField } from "../ui/amount.js";
import { checkbox, disclosure, group, selectField } from "../ui/fields.js";
import { exampleField, reportFields } from "../ui/model-fields.js";
import { autoscalerFields } from "./autoscaler-fields.js";

const STARTS = [
  ["empty", "Empty"],
  ["backlog", "With a backlog"],
  ["steady", "In the first interval's steady state"],
  ["repeating", "As the same day before it ended"],
];

const serviceFields = (path) => distributionFields(QUEUE.fields.service, `${path}.service`);

const oneClass = (path) => [
  amountField("Its part of the arrivals", modelBinding(`${path}.share`)),
  serviceFields(path),
];

function useClasses(wanted) {
  const { service, classes, ...rest } = state.model.queue;
  if (!wanted && rest.discipline?.endsWith("priority")) delete rest.discipline;
  const own = wanted ? { classes: [{ name: "Class 1", share: 1, service }] } : { service: classes[0].service };
  modelBinding("queue").set({ ...own, ...rest }, true);
}

function startFields() {
  const binding = modelBinding("start");
  const hasBacklog = typeof binding.get() === "object";
  const start = {
    name: "start",
    choices: STARTS,
    get: () => (hasBacklog ? "backlog" : binding.get()),
    set: (chosen) => binding.set(chosen === "backlog" ? { in_system: 50 } : chosen, true),
  };
  return h(
    "div.group",
    selectField("It starts", start),
    hasBacklog &&
      amountField("Customers inside at the start", modelBinding("start.in_system"), { kind: "count", slide: true }),
  );
}

function section(queue, [title, all], index) {
  const names = all.filter((name) => name !== "population");
  const classes =
    index === 0 && checkbox("There are classes of customers", Boolean(queue.classes), useClasses, "use-classes");
  const inUse = names.some((name) => name in queue) || Boolean(classes && queue.classes);
  return disclosure(`more-timeline-${index}`, title, inUse, objectFields(QUEUE, "queue", names), classes);
}

export function timelineForm() {
  const { queue, autoscaler } = state.model;
  return group(
    "queue",
    "Queue",
    exampleField(),
    queue.classes ? classFields("queue.classes", oneClass) : serviceFields("queue"),
    h(
      "div.group",
      serversField("queue"),
      h("p.hint", autoscaler ? "At the start." : "In each interval that gives none of its own."),
    ),
    autoscalerFields(),
    startFields(),
    [...SECTIONS].map((each, index) => section(queue, each, index)),
    reportFields(),
  );
}
