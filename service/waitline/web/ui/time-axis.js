// An axis of time through consecutive intervals, marked with their labels where they have any.

import { axis, plain } from "./chart.js";

const MOST_TICKS = 9;

/** Where each interval begins, and where the last one ends. */
export function edgesOf(intervals) {
  let time = 0;
  return [0, ...intervals.map(({ length }) => (time += length))];
}

/** A value for each interval, and the last once more, for a line of steps along `edgesOf`. */
export const steps = (values) => [...values, values.at(-1)];

export function timeAxis(intervals, unit) {
  const edges = edgesOf(intervals);
  const range = [0, edges.at(-1)];
  if (!intervals.some(({ label }) => label)) return axis(`Time (${unit})`, { range });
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

/** The name of each interval, for a trace's `text`. */
export const labelsOf = (intervals) =>
  steps(intervals.map(({ label }, index) => plain(label || `Interval ${index + 1}`)));
