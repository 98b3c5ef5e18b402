// The API's metrics in plain words.

import { MISSING, duration, number, percent, rate } from "./format.js";

const METRICS = {
  mean_wait: ["Average wait", "time"],
  mean_wait_if_delayed: ["Average wait of those who wait", "time"],
  mean_wait_if_served: ["Average wait of those served", "time"],
  mean_sojourn: ["Average time in system", "time"],
  service_level: ["Served within the target", "share"],
  p_wait: ["Have to wait", "share"],
  p_block: ["Turned away", "share"],
  p_abandon: ["Give up waiting", "share"],
  p_lost: ["Never served, after all attempts", "share"],
  attempts_per_customer: ["Attempts per customer", "number"],
  mean_total_time: ["Average time from the first attempt", "time"],
  utilization: ["Servers busy", "share"],
  p_empty: ["Time with nobody there", "share"],
  mean_in_queue: ["Average number waiting", "number"],
  mean_in_system: ["Average number in system", "number"],
  throughput: ["Throughput", "rate"],
  offered_load: ["Offered load", "number"],
  var_wait: ["Variance of the wait", "variance"],
  var_sojourn: ["Variance of time in system", "variance"],
  cost: ["Cost", "rate"],
};

const OF_A_PART = /^(?:classes|stations)\.(.+)\.([a-z][^.]*(?:\.\d+)?)$/s;

/** A metric's `label`, and its `kind`: time, rate, variance, share or number. It may be a class's or a station's. */
export function metric(name) {
  const [, part, own] = OF_A_PART.exec(name) ?? [];
  if (part) return { ...metric(own), label: `${part}: ${metric(own).label.toLowerCase()}` };
  const [, time, level] = /^(wait|sojourn)_p([\d.]+)$/.exec(name) ?? [];
  if (time) return { label: `${time === "wait" ? "Wait" : "Time in system"}, p${level}`, kind: "time" };
  const [label, kind] = Object.hasOwn(METRICS, name) ? METRICS[name] : [name, "number"];
  return { label, kind };
}

const ORDER = Object.keys(METRICS);
const rank = (name) => {
  if (name.startsWith("wait_p")) return ORDER.indexOf("mean_sojourn") - 0.5;
  return name.startsWith("sojourn_p") ? ORDER.indexOf("mean_sojourn") + 0.5 : ORDER.indexOf(name);
};

/** The names that have a value, in reading order. */
export function namesIn(metrics) {
  return Object.keys(metrics)
    .filter((name) => metrics[name] !== null)
    .sort((a, b) => rank(a) - rank(b));
}

/** `[name, label]` of each metric that a user may plot or aim for. */
export const METRIC_CHOICES = [
  ...ORDER.filter((name) => name !== "cost"),
  "wait_p50",
  "wait_p95",
  "wait_p99",
  "sojourn_p50",
  "sojourn_p95",
  "sojourn_p99",
]
  .sort((a, b) => rank(a) - rank(b))
  .map((name) => [name, metric(name).label]);

export const unitOf = (kind, timeUnit) => ({ time: timeUnit, rate: `/${timeUnit}`, variance: `${timeUnit}²` })[kind];

/** A value of some kind, with its unit. */
export function quantity(value, kind, timeUnit, digits = 4) {
  if (value === null || value === undefined) return MISSING;
  if (kind === "share") return percent(value, digits);
  return [number(value, digits), unitOf(kind, timeUnit)].filter(Boolean).join(" ");
}

export const metricValue = (name, value, timeUnit, digits) => quantity(value, metric(name).kind, timeUnit, digits);

/** A metric's value in three digits, and in the unit in which it reads best. */
export function readable(name, value, timeUnit) {
  const { kind } = metric(name);
  const format = { time: duration, rate }[kind];
  return format ? format(value, timeUnit) : quantity(value, kind, timeUnit, 3);
}
