// These functions write numbers for people: with few digits, in a unit that suits them, and never as 2e-14.

import { UNITS, naturalUnit } from "./units.js";

export const MISSING = "–";

/** Numbers outside this range take too many digits to read. */
const [TINY, HUGE] = [1e-6, 1e15];
const SHORT_UNITS = [
  ["µs", 1e-6],
  ["ns", 1e-9],
];

const isMissing = (value) => value === null || value === undefined;

function powerOfTen(value, digits) {
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e+");
  return `${Number(mantissa)} × 10${exponent.replaceAll(/\d/g, (digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit])}`;
}

/** Write `digits` significant digits, but every digit before the point: 0.0123, 12.3, 12,345. */
export function number(value, digits = 3) {
  if (isMissing(value)) return MISSING;
  const size = Math.abs(value);
  if (size !== 0 && size < TINY) return "≈0";
  const precision = size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  const isHuge = size >= HUGE && Number.isFinite(size);
  return (isHuge ? powerOfTen(value, digits) : value.toLocaleString("en-US", precision)).replace("-", "−");
}

/** Write a share. One near 100% gets the digits that it needs to differ from that, and a rare one reads "1 in n". */
export function percent(share, digits = 3) {
  if (isMissing(share)) return MISSING;
  if (share >= 1e-12 && share < TINY) {
    const words = { notation: "compact", compactDisplay: "long", maximumSignificantDigits: 3 };
    return `1 in ${(1 / share).toLocaleString("en-US", words)}`;
  }
  const nines = share > 0.99 && share < 1 ? Math.ceil(-Math.log10(1 - share)) : 0;
  return nines > 6 ? ">99.9999%" : `${number(100 * share, Math.max(digits, nines + 1))}%`;
}

/** Return the `name` of the unit in which a time in `unit` reads best, and the `factor` that converts it. */
export function timeScale(value, unit) {
  const size = Math.abs(value);
  if (size === 0 || (size >= 1 && size < 1000)) return { name: unit, factor: 1 };
  const seconds = size * UNITS[unit].seconds;
  const short = seconds < UNITS.ms.seconds && SHORT_UNITS.find(([, length]) => seconds >= length);
  const [name, length] = short || [naturalUnit(seconds), UNITS[naturalUnit(seconds)].seconds];
  return { name, factor: UNITS[unit].seconds / length };
}

/**
 * Return the same for a rate per `unit`. A rate that reads badly in that unit gets the shortest in which it is 1 or
 * more.
 */
export function rateScale(value, unit) {
  const factorOf = (other) => UNITS[other].seconds / UNITS[unit].seconds;
  const size = Math.abs(value);
  const readsWell = unit !== "ms" && (size === 0 || (size >= 1 && size < 1000));
  const best = readsWell ? unit : (["s", "min", "h"].find((each) => size === 0 || size * factorOf(each) >= 1) ?? "d");
  return { name: `/${best}`, factor: factorOf(best) };
}

export function withScale(value, { name, factor }, digits) {
  return isMissing(value) ? MISSING : `${number(value * factor, digits)} ${name}`;
}

/** Write a time that is given in `unit`. */
export const duration = (value, unit, digits) => withScale(value, timeScale(value ?? 0, unit), digits);

/** Write a length of time that is given in seconds, such as an interval's: 15 min rather than 900 s. */
export const timeText = (seconds) => duration(seconds / UNITS[naturalUnit(seconds)].seconds, naturalUnit(seconds));

/** Write a rate that is given per `unit`. */
export const rate = (value, unit, digits) => withScale(value, rateScale(value ?? 0, unit), digits);

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Write one of the API's names, such as `row_kind`, as a label. */
export const inWords = (name) => capitalized(name.replaceAll("_", " "));

/** Return the name, with a number after it if it is taken. */
export function unusedName(name, taken) {
  let [candidate, count] = [name, 1];
  while (taken.includes(candidate)) candidate = `${name} ${(count += 1)}`;
  return candidate;
}
