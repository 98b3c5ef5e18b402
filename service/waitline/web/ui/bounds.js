// The bounds of approximate numbers, each `{low, high}`. Exact numbers have none, and show none.

import { h } from "../lib/dom.js";
import { metric, readable } from "../lib/metrics.js";

/** Such as "2.9 min to 3.3 min", or false if there are no bounds or they agree in every digit shown. */
export function rangeOf(bounds, format) {
  if (typeof bounds?.low !== "number" || typeof bounds.high !== "number") return false;
  const [low, high] = [format(bounds.low), format(bounds.high)];
  return low !== high && `${low} to ${high}`;
}

/** A row's bounds of one metric. */
export const boundsIn = (row, name) => ({ low: row[`${name}_low`], high: row[`${name}_high`] });

/** A table's cell: a value, with its range below it. */
export function bounded(value, bounds, format) {
  const range = rangeOf(bounds, format);
  return [format(value), range && [" ", h("span.range", range)]];
}

/** The cell of one metric in a row of an answer. */
export const rowCell = (row, name, unit) =>
  bounded(row[name], boundsIn(row, name), (value) => readable(name, value, unit));

/** A headline figure (see blocks.js) for one of an answer's metrics, or false if it has no value. */
export function metricFigure({ metrics, bounds, time_unit: unit }, name, note, label = metric(name).label) {
  const format = (value) => readable(name, value, unit);
  const range = rangeOf(bounds?.[name], format);
  return typeof metrics[name] === "number" && { label, value: format(metrics[name]), range, note };
}

export const BOUNDS_HINT = "Each range holds the true value 19 times in 20.";

/** The true value's range in a sentence, for the line under a headline. */
export function boundsLine({ bounds, time_unit: unit }, name) {
  const range = rangeOf(bounds?.[name], (value) => readable(name, value, unit));
  return range && h("p.muted", `That average is from ${range}. ${BOUNDS_HINT}`);
}
