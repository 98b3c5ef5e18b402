// A whole model, `{queue, time_unit, answer_within}`: whether the form can show it, and its units.

import { valueAt } from "../lib/state.js";
import { UNITS } from "../lib/units.js";
import { FAMILIES, FIELDS, stamped, withUnits } from "./families.js";

export const DISCIPLINES = {
  fcfs: "First come, first served",
  lcfs: "Last come, first served",
  random: "At random",
  processor_sharing: "All at once, sharing the servers",
  priority: "By class priority",
  preemptive_priority: "By class priority, interrupting",
};

/** The queue's distributions, each as `{path, label}`. */
export function distributionsIn(queue) {
  const pair = (prefix, owner) => [
    { path: `${prefix}arrival`, label: `${owner}Arrivals` },
    { path: `${prefix}service`, label: `${owner}Service` },
  ];
  const streams = queue.classes?.flatMap(({ name }, index) => pair(`classes.${index}.`, `${name} · `)) ?? pair("", "");
  return [...streams, { path: "patience", label: "Patience" }].filter(({ path }) => valueAt(queue, path));
}

/** A copy of a queue that means the same in a request of any `time_unit`. Fields that are null are left out. */
export function queueWithUnits(queue, unit) {
  const copy = withoutNulls(queue);
  for (const { path } of distributionsIn(copy))
    Object.assign(valueAt(copy, path), withUnits(valueAt(copy, path), unit));
  return copy;
}

/** The same model, with its results in another unit. */
export function inTimeUnit({ queue, time_unit, answer_within }, unit) {
  const target = answer_within === undefined ? {} : { answer_within: stamped(answer_within, "time", time_unit) };
  return { queue: queueWithUnits(queue, time_unit), time_unit: unit, ...target };
}

const withoutNulls = (value) => JSON.parse(JSON.stringify(value), (_, each) => each ?? undefined);

const isScalar = (value) => typeof value === "string" || typeof value === "number";
const isKeyOf = (table) => (value) => typeof value === "string" && Object.hasOwn(table, value);
const listOf = (isItem) => (value) => Array.isArray(value) && Array.from(value).every(isItem);
const BY_DEPTH = [isScalar, listOf(isScalar), listOf(listOf(isScalar))];

const objectOf =
  (checks, ...required) =>
  (value) =>
    value?.constructor === Object &&
    required.every((field) => field in value) &&
    Object.entries(value).every(([field, each]) => Object.hasOwn(checks, field) && checks[field](each));

function isDistribution(value) {
  if (!isKeyOf(FAMILIES)(value?.type)) return false;
  const { slots } = FAMILIES[value.type];
  const checks = Object.fromEntries(slots.flat().map((field) => [field, BY_DEPTH[FIELDS[field].depth ?? 0]]));
  const saysNothingTwice = slots.every((slot) => slot.filter((field) => field in value).length <= 1);
  return saysNothingTwice && objectOf({ type: isScalar, ...checks })(value);
}

const STREAM = { arrival: isDistribution, service: isDistribution };
const SHARED = {
  servers: isScalar,
  capacity: isScalar,
  population: isScalar,
  patience: isDistribution,
  arrival_batch: objectOf({ sizes: listOf(isScalar), probabilities: listOf(isScalar) }),
  service_batch: objectOf({ min: isScalar, max: isScalar }),
  discipline: isKeyOf(DISCIPLINES),
};
const isClass = objectOf({ name: isScalar, ...STREAM }, "arrival", "service");
const isPlainQueue = objectOf({ ...SHARED, ...STREAM }, "arrival", "service");
const isClassQueue = objectOf({ ...SHARED, classes: (value) => listOf(isClass)(value) && value.length > 0 }, "classes");
const isModel = objectOf(
  { queue: (value) => isPlainQueue(value) || isClassQueue(value), time_unit: isKeyOf(UNITS), answer_within: isScalar },
  "queue",
);

/** The model in some JSON, or null if the form could not show all of it. Its values are for the API to judge. */
export function modelFrom(json) {
  const model = withoutNulls(json);
  return isModel(model) ? { ...model, time_unit: model.time_unit ?? "s" } : null;
}
