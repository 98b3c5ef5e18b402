// Numbers for people.

import { UNITS, naturalUnit } from "./units.js";

export const MISSING = "–";

const isMissing = (value) => value === null || value === undefined;

/** `digits` significant digits, but every digit before the point: 0.0123, 12.3, 12,345. */
export function number(value, digits = 3) {
  if (isMissing(value)) return MISSING;
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e12)) return value.toExponential(digits - 1).replace("-", "−");
  const precision = size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return value.toLocaleString("en-US", precision).replace("-", "−");
}

/** A share. One that is nearly all gets the digits that it needs not to read as 100%. */
export function percent(share, digits = 3) {
  if (isMissing(share)) return MISSING;
  const nines = share > 0.99 && share < 1 ? Math.ceil(-Math.log10(1 - share)) : 0;
  return nines > 6 ? ">99.9999%" : `${number(100 * share, Math.max(digits, nines + 1))}%`;
}

/** A time given in `unit`, in the unit in which it reads best. */
export function duration(value, unit) {
  if (isMissing(value)) return MISSING;
  const seconds = value * UNITS[unit].seconds;
  const best = value === 0 || (value >= 1 && value < 1000) ? unit : naturalUnit(seconds);
  return `${number(seconds / UNITS[best].seconds)} ${best}`;
}

/** A rate given per `unit`, per a longer time if that reads better. */
export function rate(value, unit) {
  if (isMissing(value)) return MISSING;
  const per = (other) => (value * UNITS[other].seconds) / UNITS[unit].seconds;
  const units = Object.keys(UNITS);
  const best = units.slice(Math.max(units.indexOf(unit), 1)).find((each) => per(each) >= 1) ?? unit;
  return `${number(per(best))} /${best}`;
}

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** The name, with a number after it if it is taken. */
export function unusedName(name, taken) {
  let [candidate, count] = [name, 1];
  while (taken.includes(candidate)) candidate = `${name} ${(count += 1)}`;
  return candidate;
}
