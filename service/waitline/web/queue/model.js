// A whole model, `{queue, time_unit, answer_within}`: whether the form can show it, and its units.

import { UNITS } from "../lib/units.js";
import { QUEUE, fits, inWords, innerShape, stamped, withUnits, withoutNulls } from "./schema.js";

/** A field's name as a heading. */
export const headingOf = (name) => (name === "arrival" ? "Arrivals" : inWords(name));

/**
 * The queue and the objects in it, down to its distributions, each as `{path, label, shape, value}`. A distribution's
 * shape is that of its family.
 */
export function partsOf(value, shape = QUEUE, steps = [], names = []) {
  const own = { path: steps.join("."), label: names.join(" · "), value };
  if (shape.is === "distribution") return [{ ...own, shape: shape.families.get(value.type) }];
  const inner = Object.entries(value).flatMap(([step, each]) => {
    const field = innerShape(shape, value, step);
    const name = field.is === "list" ? [] : [each.name ?? headingOf(step)];
    const holdsParts = ["object", "distribution", "list"].includes(field.is);
    return holdsParts ? partsOf(each, field, [...steps, step], [...names, ...name]) : [];
  });
  return shape.is === "object" ? [{ ...own, shape }, ...inner] : inner;
}

/** A copy of a queue that means the same in a request of any `time_unit`. Fields that are null are left out. */
export const queueWithUnits = (queue, unit) => withUnits(QUEUE, queue, unit);

/** The same model, with its results in another unit. */
export function inTimeUnit({ queue, time_unit, answer_within }, unit) {
  const target = answer_within === undefined ? {} : { answer_within: stamped(answer_within, "time", time_unit) };
  return { queue: queueWithUnits(queue, time_unit), time_unit: unit, ...target };
}

const MODEL = {
  is: "object",
  fields: {
    queue: { ...QUEUE, required: true },
    time_unit: { is: "choice", choices: Object.entries(UNITS) },
    answer_within: { is: "amount", depth: 0 },
  },
};

const hasStreams = ({ arrival, service, classes }) => (classes ? !arrival && !service : Boolean(arrival && service));

/** The model in some JSON, or null if the form could not show all of it. Its values are for the API to judge. */
export function modelFrom(json) {
  const model = withoutNulls(json);
  return fits(MODEL, model) && hasStreams(model.queue) ? { ...model, time_unit: model.time_unit ?? "s" } : null;
}
