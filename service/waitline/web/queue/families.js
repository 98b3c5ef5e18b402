// These functions convert a distribution to another family, or to another way of writing it.

import { send } from "../lib/api.js";
import { hasUnit, inSeconds, join, rounded, split, written } from "../lib/units.js";
import { QUEUE, exampleOf, withAmounts } from "./schema.js";

/** Return the field of a slot, such as `mean` or `rate`, that a distribution uses. */
export const chosenIn = (slot, distribution) => slot.find((field) => field in distribution) ?? slot[0];

/** This holds the means, in seconds, of distributions that are written without one. */
const described = new Map();
const keyOf = (distribution, unit) => JSON.stringify([distribution, unit]);

/** Return the mean in seconds if it is written or has been learnt, and otherwise NaN. */
export function meanOf(distribution, unit) {
  const { mean, rate, phase_rate: phaseRate, phases = 1 } = distribution;
  const stated =
    inSeconds(mean, "time", unit) || 1 / inSeconds(rate, "rate", unit) || phases / inSeconds(phaseRate, "rate", unit);
  return stated || (described.get(keyOf(distribution, unit)) ?? NaN);
}

/** Ask the API for a mean that is not yet known, and return whether it answered. */
export async function learnMean(distribution, unit) {
  const key = keyOf(distribution, unit);
  if (!Number.isNaN(meanOf(distribution, unit))) return false;
  const answer = await send({ path: "describe", body: { distribution, time_unit: unit } }).catch(() => null);
  if (answer) described.set(key, inSeconds(answer.mean, "time", unit));
  return Boolean(answer);
}

/** Scale a time or a rate of an example with mean 1 to this mean. All get one unit, so that rows still sum to 0. */
const forMean = (mean) => (factor, kind) => {
  const { amount, unit } = split(written(kind === "time" ? mean : 1 / mean, kind), kind);
  return join(rounded(factor * amount, kind === "time" ? 6 : 12), kind, unit);
};

/** Return a distribution of another family, with the same mean and spread as far as that family allows. */
export function asFamily(distribution, family, unit) {
  const known = meanOf(distribution, unit);
  const mean = known > 0 && Number.isFinite(known) ? known : inSeconds(1, "time", unit);
  const example = withAmounts(family, exampleOf(family), forMean(mean));
  const fields = family.slots.map((slot) => {
    const source =
      (slot.length > 1 || slot[0] === "mean") && slot.some((field) => field in distribution) ? distribution : example;
    return [chosenIn(slot, source), source[chosenIn(slot, source)]];
  });
  const result = { type: family.type, ...Object.fromEntries(fields.filter(([, value]) => value !== undefined)) };
  if (mean === known) described.set(keyOf(result, unit), mean);
  return result;
}

/** Return arrivals of the same shape that come `factor` times as often. Each number keeps its unit. */
export function withRateTimes(arrival, factor, unit) {
  if (factor === 1) return arrival;
  // The rows of a process's matrices must still sum to zero, which takes more digits.
  const digits = arrival.type === "exponential" ? 6 : 12;
  const scaled = withAmounts(QUEUE.fields.arrival, arrival, (value, kind) => {
    const parts = split(value, kind, unit);
    return parts ? join(rounded(parts.amount * factor ** (kind === "rate" ? 1 : -1), digits), kind, parts.unit) : value;
  });
  // Bursts last as long as they did before.
  return arrival.type === "mmpp" ? { ...arrival, rates: scaled.rates } : scaled;
}

/** Return the same distribution written with another field of a slot, such as its rate in place of its mean. */
export function restated(distribution, slot, field, kind, unit) {
  const mean = meanOf(distribution, unit);
  const cv = Number(
    distribution.cv ?? Math.sqrt(distribution.scv ?? (inSeconds(distribution.std, "time", unit) / mean) ** 2),
  );
  const value = { mean, rate: 1 / mean, phase_rate: distribution.phases / mean, cv, scv: cv ** 2, std: cv * mean }[
    field
  ];
  const others = Object.entries(distribution).filter(([name]) => !slot.includes(name));
  const plain = Number.isFinite(value) ? rounded(value) : "";
  return { ...Object.fromEntries(others), [field]: hasUnit(kind) ? written(value, kind) : plain };
}
