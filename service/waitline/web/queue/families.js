// Going from one family of distributions to another, and from one way of writing a distribution to another.

import { send } from "../lib/api.js";
import { hasUnit, inSeconds, join, rounded, split, written } from "../lib/units.js";
import { exampleOf, withAmounts } from "./schema.js";

/** Which of a slot's alternatives a distribution uses. */
export const chosenIn = (slot, distribution) => slot.find((field) => field in distribution) ?? slot[0];

/** The means, in seconds, of distributions that are written without one. */
const described = new Map();
const keyOf = (distribution, unit) => JSON.stringify([distribution, unit]);

/** The mean in seconds, if it is written or has been learnt; otherwise NaN. */
export function meanOf(distribution, unit) {
  const { mean, rate, phase_rate, phases = 1 } = distribution;
  if (mean !== undefined) return inSeconds(mean, "time", unit);
  if (rate !== undefined) return 1 / inSeconds(rate, "rate", unit);
  if (phase_rate !== undefined) return phases / inSeconds(phase_rate, "rate", unit);
  return described.get(keyOf(distribution, unit)) ?? NaN;
}

/** Ask the API for a mean that is not written, once. Says whether that taught anything. */
export async function learnMean(distribution, unit) {
  const key = keyOf(distribution, unit);
  if (["mean", "rate", "phase_rate"].some((field) => field in distribution) || described.has(key)) return false;
  const answer = await send({ path: "describe", body: { distribution, time_unit: unit } }).catch(() => null);
  if (answer) described.set(key, inSeconds(answer.mean, "time", unit));
  return Boolean(answer);
}

/** A time or a rate of an example whose mean is 1, for this mean. All get one unit, so that rows still sum to 0. */
const forMean = (mean) => (factor, kind) => {
  const { amount, unit } = split(written(kind === "time" ? mean : 1 / mean, kind), kind);
  return join(rounded(factor * amount, kind === "time" ? 6 : 12), kind, unit);
};

/** A distribution of another family, with the same mean and spread as far as they carry over. */
export function asFamily(distribution, family, unit) {
  const known = meanOf(distribution, unit);
  const mean = known > 0 && Number.isFinite(known) ? known : inSeconds(1, "time", unit);
  const example = withAmounts(family, exampleOf(family), forMean(mean));
  const fields = family.slots.map((slot) => {
    const source = slot.length > 1 && slot.some((field) => field in distribution) ? distribution : example;
    return [chosenIn(slot, source), source[chosenIn(slot, source)]];
  });
  const result = { type: family.type, ...Object.fromEntries(fields.filter(([, value]) => value !== undefined)) };
  described.set(keyOf(result, unit), mean);
  return result;
}

/** The same distribution, said by another of a slot's alternatives: by its rate, say, in place of its mean. */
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
