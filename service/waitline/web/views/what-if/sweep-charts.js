// A sweep's rows as lines, or as a heat map. A point that failed leaves a gap.

import { quantity, unitOf } from "../../lib/metrics.js";
import { rangeOf } from "../../ui/bounds.js";
import { SHARE_AXIS, axis, band, chart, colour, line, plain, seriesColour, whiskers } from "../../ui/chart.js";

const MOST_LINES_IN_LEGEND = 12;
const MOST_MARKERS = 20;

function titled({ label, kind }, timeUnit) {
  const unit = unitOf(kind, timeUnit);
  return unit ? `${label} (${unit})` : label;
}

function inputAxis(input, values, timeUnit) {
  const fewWhole = input.kind === "count" && Math.abs(values.at(-1) - values[0]) < 12;
  return axis(titled(input, timeUnit), fewWhole ? { dtick: 1 } : {});
}

/**
 * The first field's values, and the second's (one undefined if there is none). `z` is the metric at each
 * `[second][first]`, and `part("_low")` the same for a column beside it.
 */
function grid({ fields: [first, second], metrics: [name], rows }) {
  const distinct = (field) => [...new Set(rows.map((row) => row[field]))];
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
  const traces = y.map((value, index) => {
    const [name, color] = [second && quantity(value, second.kind, unit), seriesColour(index)];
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
    yaxis: axis(titled(shown, unit), shown.kind === "share" ? SHARE_AXIS : { rangemode: "tozero" }),
    showlegend: Boolean(second || isSimulated) && y.length <= MOST_LINES_IN_LEGEND,
    legend: { title: { text: second && plain(`${second.label} `) } },
  });
}

export function heatMap(sweep, shown, [first, second]) {
  const { x, y, z, part } = grid(sweep);
  const unit = sweep.time_unit;
  const [lows, highs] = ["_low", "_high"].map(part);
  const format = (value) => quantity(value, shown.kind, unit);
  function textAt(row, column) {
    const range = rangeOf({ low: lows[row][column], high: highs[row][column] }, format);
    return format(z[row][column]) + (range ? ` (${range})` : "");
  }
  const trace = {
    type: "heatmap",
    x,
    y,
    z,
    colorscale: [
      [0, colour("accent-wash")],
      [0.35, seriesColour(0)],
      [1, colour("text")],
    ],
    colorbar: {
      title: { text: unitOf(shown.kind, unit) },
      thickness: 10,
      outlinewidth: 0,
      tickformat: shown.kind === "share" ? ".3~p" : "",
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
