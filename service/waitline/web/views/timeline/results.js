// These cards show a timeline's totals, its course on one time axis, and its rows.

import { h } from "../../lib/dom.js";
import { duration, number } from "../../lib/format.js";
import { metric } from "../../lib/metrics.js";
import { approximationNote } from "../../ui/approximation.js";
import { card, figures, methodLine, summaryCard, table } from "../../ui/blocks.js";
import { BOUNDS_HINT, metricFigure, rangeOf, rowCell } from "../../ui/bounds.js";
import { SHARE_AXIS, axis, band, chart, line, quantityAxis, seriesColour } from "../../ui/chart.js";
import { disclosure } from "../../ui/fields.js";
import { warnings } from "../../ui/messages.js";
import { edgesOf, labelsOf, steps, timeAxis } from "../../ui/time-axis.js";

const MOST_ROWS_SHOWN = 400;
const PANEL_GAP = 0.05;

/** Describe a moment by the label of the interval in which it lies, or else by the time since the start. */
function moment(time, { rows, time_unit: unit }) {
  const label = rows.find(({ start, length }) => time <= (start + length) * (1 + 1e-9))?.label;
  return label && time > 0 ? `in the ${label} interval` : time > 0 ? `after ${duration(time, unit)}` : "at the start";
}

/**
 * Say when the backlog clears. Beyond the last interval that depends on what follows it, so the sentence says which.
 */
function clearing(timeline, after) {
  const {
    totals: { cleared_at: cleared, peak_at: peak },
    rows,
  } = timeline;
  const end = rows.at(-1).start + rows.at(-1).length;
  const condition = { closed: " if arrivals stop", continues: " if arrivals go on" }[after] ?? "";
  if (cleared === null) return `It does not clear${condition}.`;
  if (cleared <= peak) return false;
  return `It clears ${moment(cleared, timeline)}${cleared > end * (1 + 1e-9) ? condition : ""}.`;
}

const AFTER = {
  closed: "After the last interval, nobody arrives and its servers stay until the queue is empty.",
  continues: "After the last interval, its arrivals and its servers go on.",
};

function summary(timeline, after) {
  const { totals, bounds, time_unit: unit } = timeline;
  const figure = (...rest) => metricFigure({ metrics: totals, bounds, time_unit: unit }, ...rest);
  const peak = rangeOf(bounds?.peak_in_queue, number);
  return summaryCard(
    methodLine(timeline),
    h(
      "p.sentence",
      "The average backlog peaks at ",
      h("strong", number(totals.peak_in_queue)),
      ` ${moment(totals.peak_at, timeline)}. `,
      clearing(timeline, after),
    ),
    after && h("p.muted", AFTER[after]),
    bounds && h("p.muted", peak && `That peak is from ${peak}. `, BOUNDS_HINT),
    figures(
      figure("service_level", `of ${number(totals.volume)} arrivals`),
      figure("mean_wait", "of all arrivals"),
      totals.p_abandon > 0 && figure("p_abandon", "of all arrivals"),
      totals.p_block > 0 && figure("p_block", "of all arrivals"),
      figure("utilization", "of their time"),
      figure("server_hours", "on duty", "Server hours"),
    ),
  );
}

const serversLabel = ({ replicas }) => (replicas ? "Servers at each replica" : "Servers");

/**
 * Draw panels above one another. A simulated line has a band for its bounds. Replicas that share the load are added up.
 */
function courseChart(timeline, { replicas = 1, balancing } = {}) {
  const { rows, time_unit: unit } = timeline;
  const sharing = balancing === "all" ? 1 : replicas;
  const servers = sharing > 1 ? "Servers" : serversLabel(timeline);
  const [x, text] = [edgesOf(rows), labelsOf(rows)];
  const column = (name, factor = 1) =>
    steps(rows.map((row) => (typeof row[name] === "number" ? factor * row[name] : null)));
  function series(name, label, colour, factor) {
    const color = seriesColour(colour);
    const curve = { ...line(label, x, column(name, factor), color, { shape: "hv" }), text };
    return [...(band(x, column(`${name}_low`, factor), column(`${name}_high`, factor), color, "hv") || []), curve];
  }
  const panels = [
    [
      axis("Servers", { rangemode: "tozero" }),
      [...series("offered_load", "Load", 2), ...series("servers", servers, 0, sharing)],
    ],
    [axis("Number waiting", { rangemode: "tozero" }), series("mean_in_queue", "Backlog", 5)],
    [quantityAxis("Wait", "time", unit, { rangemode: "tozero" }), series("mean_wait", "Average wait", 3)],
    rows.some((row) => row.service_level !== null) && [
      axis("Within target", { ...SHARE_AXIS, range: [0, 1.05] }),
      series("service_level", "Service level", 1),
    ],
  ].filter(Boolean);

  const idOf = (index) => (index ? index + 1 : "");
  const height = (1 + PANEL_GAP) / panels.length;
  const yaxes = panels.map(([yaxis], index) => [
    `yaxis${idOf(index)}`,
    { ...yaxis, domain: [Math.max(1 - (index + 1) * height + PANEL_GAP, 0), 1 - index * height] },
  ]);
  const hover = { hovertemplate: "%{text}: %{y}" };
  const traces = panels.map(([, own], index) =>
    own.map((trace) => ({ ...trace, ...(trace.text && hover), yaxis: `y${idOf(index)}` })),
  );
  const xaxis = { ...timeAxis(rows, unit), anchor: `y${idOf(panels.length - 1)}` };
  const element = chart("Load, servers, backlog and service level over time", traces, {
    xaxis,
    ...Object.fromEntries(yaxes),
    hovermode: "x",
    hoversubplots: "axis",
    legend: { traceorder: "normal" },
  });
  element.classList.add("tall");
  return element;
}

function rowsTable(timeline) {
  const { rows, time_unit: unit } = timeline;
  const names = [
    "offered_load",
    "utilization",
    "mean_in_queue",
    "mean_wait",
    "service_level",
    "p_abandon",
    "p_block",
  ].filter((name) => rows.some((row) => row[name] > 0));
  const body = rows
    .slice(0, MOST_ROWS_SHOWN)
    .map((row) => [
      row.label || duration(row.start, unit),
      rowCell(row, "servers", unit),
      ...names.map((name) => rowCell(row, name, unit)),
    ]);
  return [
    table("Each interval", ["Interval", serversLabel(timeline), ...names.map((name) => metric(name).label)], body),
    rows.length > body.length && h("p.hint", `These are the first ${body.length} of ${number(rows.length)}.`),
  ];
}

/** The `request` and its `panel` are known unless this is a job's result by itself. */
export function timelineCards(timeline, { request, panel, aside } = {}) {
  const hint =
    "Each step is an average over its interval, with the waits of those who arrive in it. Load is the work that arrives, in servers kept busy.";
  return [
    summary(timeline, request && (request.body.after ?? "closed")),
    card(
      { title: "Over time", aside },
      courseChart(timeline, request?.body.queue),
      h("p.hint", hint),
      disclosure("more-rows", "As a table", false, rowsTable(timeline)),
    ),
    approximationNote(timeline, request, panel),
    warnings(timeline),
  ];
}
