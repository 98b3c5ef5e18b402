// These charts draw a sweep's rows as lines or as a heat map. A point that failed leaves a gap.

import { withScale } from "../../lib/format.js";
import { readableAs, scaleOf, scaleTo } from "../../lib/metrics.js";
import { rangeOf } from "../../ui/bounds.js";
import {
  SHARE_AXIS,
  axis,
  band,
  chart,
  colour,
  line,
  plain,
  quantityAxis,
  seriesColour,
  whiskers,
} from "../../ui/chart.js";

const MOST_LINES_IN_LEGEND = 12;
const MOST_MARKERS = 20;

/** Ticks are at least this share of their axis apart. A phone has room for fewer labels. */
const tickGap = () => (innerWidth < 600 ? 0.22 : 0.11);

/** Say whether sorted values rise by ratios more than by steps, as 1, 2, 4, 8, 16 do. */
function isGeometric(values) {
  const [least, most, middle] = [values[0], values.at(-1), values[Math.floor(values.length / 2)]];
  return least > 0 && most >= 16 * least && values.length > 3 && middle < least + (most - least) / 4;
}

/** Return an axis whose ticks are values that were computed. Those that would crowd their neighbours are left out. */
function inputAxis({ label, kind, typedUnit }, values, timeUnit) {
  const format = kind === "count" ? ",d" : ",.4~r";
  if (values.some((value) => typeof value !== "number")) return axis(label, { type: "category" });
  const isLog = isGeometric(values);
  const place = isLog ? Math.log : Number;
  const gap = (place(values.at(-1)) - place(values[0])) * tickGap();
  const tickvals = [];
  for (const value of values)
    if (tickvals.length === 0 || place(value) - place(tickvals.at(-1)) >= gap) tickvals.push(value);
  const settings = {
    shownUnit: typedUnit,
    type: isLog ? "log" : "linear",
    tickvals,
    tickformat: format,
    hoverformat: format,
  };
  return quantityAxis(label, kind, timeUnit, settings);
}

/**
 * Return the first field's values as `x`, and the second's as `y`, which is `[undefined]` if there is no second field.
 * `z` holds the metric at each `[second][first]`, and `part("_low")` gives the same for a column beside it.
 */
function grid({ fields: [first, second], metrics: [name], rows }) {
  const size = (value) => (typeof value === "number" ? value : Number.MAX_VALUE);
  const distinct = (field) => [...new Set(rows.map((row) => row[field]))].sort((one, other) => size(one) - size(other));
  const rowAt = new Map(rows.map((row) => [`${row[first]} ${row[second]}`, row]));
  const [x, y] = [distinct(first), distinct(second)];
  const part = (ending) => y.map((outer) => x.map((inner) => rowAt.get(`${inner} ${outer}`)?.[name + ending] ?? null));
  return { x, y, z: part(""), part };
}

/** With simulations, the line is the exact curve, and the estimates are points with whiskers. */
export function lineChart(sweep, shown, [first, second]) {
  const { x, y, z, part } = grid(sweep);
  const unit = sweep.time_unit;
  const [lows, highs, exact, estimates] = ["_low", "_high", "_exact", "_estimate"].map(part);
  const isSimulated = sweep.seed !== null;
  const nameOf = (value) =>
    second.typedUnit
      ? withScale(value, scaleTo(second.typedUnit, second.kind, unit), 4)
      : readableAs(value, second.kind, unit, 4);
  const traces = y.map((value, index) => {
    const [name, color] = [second && nameOf(value), seriesColour(index)];
    const marker = { size: x.length <= MOST_MARKERS ? 7 : 4, color };
    if (!isSimulated) {
      const curve = { ...line(name ?? shown.label, x, z[index], color), mode: "lines+markers", marker };
      return [band(x, lows[index], highs[index], color), curve];
    }
    const hasCurve = exact[index].some((each) => each !== null);
    const pointColour = second ? color : seriesColour(2);
    const points = {
      ...line(second ? `${name}, simulated` : "Simulated", x, estimates[index], pointColour),
      mode: "markers",
      marker: { size: 6, color: pointColour, symbol: "circle-open" },
      error_y: whiskers(estimates[index], lows[index], highs[index], pointColour),
      showlegend: !second || !hasCurve,
    };
    return [hasCurve && line(name ?? "Exact", x, exact[index], color), points];
  });
  return chart(`${shown.label} against ${first.label}`, traces, {
    xaxis: inputAxis(first, x, unit),
    yaxis: quantityAxis(shown.label, shown.kind, unit, shown.kind === "share" ? SHARE_AXIS : { rangemode: "tozero" }),
    showlegend: Boolean(second || isSimulated) && y.length <= MOST_LINES_IN_LEGEND,
    legend: { title: { text: second && plain(`${second.label} `) } },
  });
}

export function heatMap(sweep, shown, [first, second]) {
  const { x, y, z, part } = grid(sweep);
  const unit = sweep.time_unit;
  const [lows, highs] = ["_low", "_high"].map(part);
  const format = (value) => readableAs(value, shown.kind, unit, 4);
  const largest = z.flat().reduce((most, value) => Math.max(most, value), 0);
  const { name: unitName, factor = 1 } = scaleOf(largest, shown.kind, unit) ?? {};
  function textAt(row, column) {
    const range = rangeOf({ low: lows[row][column], high: highs[row][column] }, format);
    return format(z[row][column]) + (range ? ` (${range})` : "");
  }
  const trace = {
    type: "heatmap",
    x,
    y,
    z: z.map((row) => row.map((value) => (value === null ? null : factor * value))),
    colorscale: [
      [0, colour("accent-wash")],
      [0.35, seriesColour(0)],
      [1, colour("text")],
    ],
    colorbar: {
      title: { text: unitName },
      thickness: 10,
      outlinewidth: 0,
      tickformat: shown.kind === "share" ? ".3~p" : ",.4~r",
    },
    hoverongaps: false,
    text: y.map((_, row) => x.map((_, column) => textAt(row, column))),
    hovertemplate: "<b>%{text}</b> at %{x}, %{y}<extra></extra>",
  };
  return chart(`${shown.label} over ${first.label} and ${second.label}`, [trace], {
    xaxis: inputAxis(first, x, unit),
    yaxis: { ...inputAxis(second, y, unit), showgrid: false },
    hovermode: "closest",
  });
}
