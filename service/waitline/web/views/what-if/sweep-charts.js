// A sweep's rows as lines, or as a heat map. A point that failed leaves a gap.

import { quantity, unitOf } from "../../lib/metrics.js";
import { SHARE_AXIS, axis, chart, colour, line, plain, seriesColour } from "../../ui/chart.js";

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

/** The first field's values, the second's (one undefined if there is none), and the metric at each `[second][first]`. */
function grid({ fields: [first, second], metrics: [name], rows }) {
  const distinct = (field) => [...new Set(rows.map((row) => row[field]))];
  const values = new Map(rows.map((row) => [`${row[first]} ${row[second]}`, row[name]]));
  const [x, y] = [distinct(first), distinct(second)];
  return { x, y, z: y.map((outer) => x.map((inner) => values.get(`${inner} ${outer}`))) };
}

export function lineChart(sweep, shown, [first, second]) {
  const { x, y, z } = grid(sweep);
  const unit = sweep.time_unit;
  const traces = y.map((value, index) => ({
    ...line(second ? quantity(value, second.kind, unit) : shown.label, x, z[index], seriesColour(index)),
    mode: "lines+markers",
    marker: { size: x.length <= MOST_MARKERS ? 7 : 4 },
  }));
  return chart(`${shown.label} against ${first.label}`, traces, {
    xaxis: inputAxis(first, x, unit),
    yaxis: axis(titled(shown, unit), shown.kind === "share" ? SHARE_AXIS : { rangemode: "tozero" }),
    showlegend: Boolean(second) && y.length <= MOST_LINES_IN_LEGEND,
    legend: { title: { text: second && plain(`${second.label} `) } },
  });
}

export function heatMap(sweep, shown, [first, second]) {
  const { x, y, z } = grid(sweep);
  const unit = sweep.time_unit;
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
    text: z.map((row) => row.map((value) => quantity(value, shown.kind, unit))),
    hovertemplate: "<b>%{text}</b> at %{x}, %{y}<extra></extra>",
  };
  return chart(`${shown.label} over ${first.label} and ${second.label}`, [trace], {
    xaxis: inputAxis(first, x, unit),
    yaxis: { ...inputAxis(second, y, unit), showgrid: false },
    hovermode: "closest",
  });
}
