// The families of distributions: which fields each has, and how to go from one to another.

import { hasUnit, inSeconds, join, numberOrText, rounded, split, written } from "../lib/units.js";

/** Every field of a distribution. `depth` is 1 for a list and 2 for a matrix. */
export const FIELDS = {
  mean: { label: "Average time", kind: "time" },
  rate: { label: "Rate", kind: "rate" },
  phase_rate: { label: "Rate of each phase", kind: "rate" },
  cv: { label: "Variability (std ÷ mean)", kind: "spread" },
  std: { label: "Standard deviation", kind: "time" },
  scv: { label: "Squared variability (scv)", kind: "spread" },
  phases: { label: "Phases", kind: "count" },
  low: { label: "Shortest", kind: "time" },
  high: { label: "Longest", kind: "time" },
  rates: { label: "Rates", kind: "rate", depth: 1 },
  probabilities: { label: "Chance of each", kind: "number", depth: 1 },
  continue_probabilities: { label: "Chance of going on after each", kind: "number", depth: 1 },
  initial: { label: "Chance of starting in each phase", kind: "number", depth: 1 },
  generator: { label: "Generator, one row a line", kind: "rate", depth: 2 },
  samples: { label: "Observed times", kind: "time", depth: 1 },
};

const SCALE = ["mean", "rate"];
const SPREAD = ["cv", "std", "scv"];

const times = (mean, ...factors) => factors.map((factor) => written(factor * mean, "time"));

/** Multiples of 1 / mean, in one unit. */
function rates(mean, ...factors) {
  const { amount, unit } = split(written(1 / mean, "rate"), "rate");
  return factors.map((factor) => join(rounded(factor * amount), "rate", unit));
}

const bySpread = (label) => ({ label, slots: [SCALE, SPREAD], start: () => ({ cv: 0.5 }) });

/** Each family's `slots` are its fields, as lists of alternatives. `start` fills those beyond the scale. */
export const FAMILIES = {
  exponential: { label: "Random (exponential)", slots: [SCALE], start: () => ({}) },
  deterministic: { label: "Fixed (deterministic)", slots: [SCALE], start: () => ({}) },
  moments: bySpread("Average and spread"),
  erlang: { label: "Erlang", slots: [[...SCALE, "phase_rate"], ["phases"]], start: () => ({ phases: 3 }) },
  gamma: bySpread("Gamma"),
  lognormal: bySpread("Lognormal"),
  weibull: bySpread("Weibull"),
  uniform: {
    label: "Uniform",
    slots: [["low"], ["high"]],
    start: (mean) => ({ low: written(mean / 2, "time"), high: written(1.5 * mean, "time") }),
  },
  empirical: {
    label: "Observed times",
    slots: [["samples"]],
    start: (mean) => ({ samples: times(mean, 0.5, 1, 1.5) }),
  },
  hypoexponential: { label: "Hypoexponential", slots: [["rates"]], start: (mean) => ({ rates: rates(mean, 1.5, 3) }) },
  hyperexponential: {
    label: "Hyperexponential",
    slots: [["rates"], ["probabilities"]],
    start: (mean) => ({ rates: rates(mean, 1.6, 0.4), probabilities: [0.8, 0.2] }),
  },
  coxian: {
    label: "Coxian",
    slots: [["rates"], ["continue_probabilities"]],
    start: (mean) => ({ rates: rates(mean, 2, 1), continue_probabilities: [0.5] }),
  },
  phase_type: {
    label: "Phase-type",
    slots: [["initial"], ["generator"]],
    start: (mean) => ({ initial: [1, 0], generator: [rates(mean, -2, 1), rates(mean, 0, -1)] }),
  },
};

/** Which of a slot's alternatives a distribution uses. */
export const chosenIn = (slot, distribution) => slot.find((field) => field in distribution) ?? slot[0];

const sum = (values) => values.reduce((total, value) => total + value, 0);

/** The mean in seconds, where that is simple arithmetic; otherwise NaN. */
export function meanOf(distribution, unit) {
  const { type, mean, rate, phase_rate, phases, low, high, samples, probabilities } = distribution;
  const time = (value) => inSeconds(value, "time", unit);
  const inverse = (value) => 1 / inSeconds(value, "rate", unit);
  if (mean !== undefined) return time(mean);
  if (rate !== undefined) return inverse(rate);
  if (phase_rate !== undefined) return phases * inverse(phase_rate);
  if (type === "uniform") return (time(low) + time(high)) / 2;
  if (samples) return sum(samples.map(time)) / samples.length;
  let reached = 1;
  const phaseMeans = distribution.rates?.map((each, index) => {
    if (index) reached *= distribution.continue_probabilities?.[index - 1] ?? 1;
    return (probabilities?.[index] ?? reached) * inverse(each);
  });
  return phaseMeans ? sum(phaseMeans) : NaN;
}

/** A distribution of another family, with the same mean and spread as far as they carry over. */
export function asFamily(distribution, type, unit) {
  const known = meanOf(distribution, unit);
  const mean = known > 0 && Number.isFinite(known) ? known : inSeconds(1, "time", unit);
  const { slots, start } = FAMILIES[type];
  const defaults = { mean: written(mean, "time"), ...start(mean) };
  const fields = slots.map((slot) => {
    const field = chosenIn(slot, distribution);
    return [field, slot.length > 1 && field in distribution ? distribution[field] : defaults[field]];
  });
  return { type, ...Object.fromEntries(fields) };
}

/** The same distribution, said by another of a slot's alternatives: by its rate, say, in place of its mean. */
export function restated(distribution, slot, field, unit) {
  const mean = meanOf(distribution, unit);
  const cv = Number(
    distribution.cv ?? Math.sqrt(distribution.scv ?? (inSeconds(distribution.std, "time", unit) / mean) ** 2),
  );
  const value = { mean, rate: 1 / mean, phase_rate: distribution.phases / mean, cv, scv: cv ** 2, std: cv * mean }[
    field
  ];
  const { kind } = FIELDS[field];
  const others = Object.entries(distribution).filter(([name]) => !slot.includes(name));
  const plain = Number.isFinite(value) ? rounded(value) : "";
  return { ...Object.fromEntries(others), [field]: hasUnit(kind) ? written(value, kind) : plain };
}

/** A time or a rate, or lists of them, with `unit` written on each bare number. */
export function stamped(value, kind, unit) {
  if (Array.isArray(value)) return value.map((each) => stamped(each, kind, unit));
  const amount = numberOrText(String(value));
  return hasUnit(kind) && typeof amount === "number" ? join(amount, kind, unit) : value;
}

/** A distribution that means the same in a request of any `time_unit`. */
export function withUnits(distribution, unit) {
  const given = Object.entries(distribution).filter(([, value]) => value !== null);
  return Object.fromEntries(given.map(([field, value]) => [field, stamped(value, FIELDS[field]?.kind, unit)]));
}
