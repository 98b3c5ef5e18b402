// This axis of time runs through consecutive intervals, and is marked with their labels if they have any.

import { axis, plain, quantityAxis } from "./chart.js";

const MOST_TICKS = 9;

/** Return the times at which each interval begins, and at which the last one ends. */
export function edgesOf(intervals) {
  let time = 0;
  return [0, ...intervals.map(({ length }) => (time += length))];
}

/** Repeat the last interval's value, so that a line of steps along `edgesOf` reaches the end. */
export const steps = (values) => [...values, values.at(-1)];

export function timeAxis(intervals, unit) {
  const edges = edgesOf(intervals);
  const range = [0, edges.at(-1)];
  if (!intervals.some(({ label }) => label)) return quantityAxis("Time", "time", unit, { range });
  const ticks = [...intervals.keys()].filter((index) => index % Math.ceil(intervals.length / MOST_TICKS) === 0);
  const labels = ticks.map((index) => intervals[index].label ?? "");
  const [date = ""] = labels[0].match(/^\d{4}-\d\d-\d\d /) ?? [];
  const shared = labels.every((label) => label.startsWith(date)) ? date : "";
  return axis(shared.trim(), {
    range,
    tickvals: ticks.map((index) => edges[index]),
    ticktext: labels.map((label) => plain(label.slice(shared.length))),
  });
}

/** Return the name of each interval, for a trace's `text`. */
export const labelsOf = (intervals) =>
  steps(intervals.map(({ label }, index) => plain(label || `Interval ${index + 1}`)));
