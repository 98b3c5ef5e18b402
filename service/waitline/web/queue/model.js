// The parts of a queue, and their units.

import { QUEUE, inWords, innerShape, withUnits } from "./schema.js";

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

/** A queue or a station with a count that size has found. With no waiting room, its capacity follows its servers. */
export function withFound(queue, field, value) {
  const follows = field === "servers" && queue.capacity === (queue.servers ?? 1);
  return { ...queue, [field]: value, ...(follows && { capacity: value }) };
}
