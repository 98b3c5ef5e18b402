// These cards give a network's analysis in figures and tables.

import { h } from "../../lib/dom.js";
import { capitalized, duration, number, percent, rate } from "../../lib/format.js";
import { metric, readable } from "../../lib/metrics.js";
import { accuracyBadge, badge, card, figures, methodLine, summaryCard, table } from "../../ui/blocks.js";
import { BOUNDS_HINT, bounded, boundsLine, metricFigure } from "../../ui/bounds.js";
import { warnings } from "../../ui/messages.js";

export const PERCENTILES = [50, 95, 99];

const OF_STATIONS = [
  "utilization",
  "throughput",
  "mean_wait",
  "mean_sojourn",
  "mean_in_queue",
  "service_level",
  "p_block",
];
const OF_CLASSES = ["throughput", "mean_wait", "mean_sojourn", "mean_in_system", "p_block"];

/**
 * Show the percentiles from end to end. They have their own method, which may be a simulation when the means are exact.
 */
export function percentilesCard(analysis, { told }) {
  const { metrics, bounds, method, time_unit: unit } = analysis;
  const cell = (name) => bounded(metrics[name], bounds?.[name], (value) => readable(name, value, unit));
  const rows = [
    ["sojourn", "Time in the network"],
    ["wait", "Wait at all stations"],
  ]
    .filter(([time]) => PERCENTILES.some((level) => typeof metrics[`${time}_p${level}`] === "number"))
    .map(([time, label]) => [label, ...PERCENTILES.map((level) => cell(`${time}_p${level}`))]);
  const head = { title: "Percentiles from end to end" };
  if (rows.length === 0)
    return card(head, h("p.no-chart", "The methods that are allowed give no percentiles here. A simulation does."));
  return card(
    {
      ...head,
      subtitle: [capitalized(method.name), bounds && `. ${BOUNDS_HINT}`],
      aside: accuracyBadge(method.accuracy),
    },
    table("Percentiles", ["Time", ...PERCENTILES.map((level) => `p${level}`)], rows),
    warnings(
      analysis,
      analysis.warnings.filter((each) => !told.includes(each)),
    ),
  );
}

export function networkFigures(analysis) {
  const { metrics, headroom, max_throughput: most, time_unit: unit } = analysis;
  const figure = (...rest) => metricFigure(analysis, ...rest);
  return figures(
    figure("throughput", most !== null && `of ${rate(most, unit)} at most`),
    figure("mean_wait", "at all stations together"),
    figure("mean_in_system", "on average", "In the network"),
    metrics.p_block > 0 && figure("p_block", "of all arrivals"),
    headroom > 1 && { label: "Headroom", value: `+${percent(headroom - 1)}`, note: "arrivals until saturation" },
  );
}

export function networkSummary(analysis) {
  const { metrics, bottleneck, time_unit: unit } = analysis;
  return summaryCard(
    methodLine(analysis),
    h(
      "p.sentence",
      "End to end it takes ",
      h("strong", duration(metrics.mean_sojourn, unit)),
      " on average",
      bottleneck !== null && [", and the bottleneck is ", h("b", bottleneck)],
      ".",
    ),
    boundsLine(analysis, "mean_sojourn"),
    networkFigures(analysis),
  );
}

/**
 * Return a table with a row for each part, `[label, path, metrics]`, and a column for each metric that any part has.
 */
function partsTable(label, heading, parts, names, { bounds, time_unit: unit }) {
  const isWanted = (name, value) => (name === "p_block" ? value > 0 : typeof value === "number");
  const shown = names.filter((name) => parts.some(([, , metrics]) => isWanted(name, metrics[name])));
  const rows = parts.map(([first, path, metrics]) => [
    first,
    ...shown.map((name) => bounded(metrics[name], bounds?.[`${path}.${name}`], (value) => readable(name, value, unit))),
  ]);
  return table(label, [heading, ...shown.map((name) => metric(name).label)], rows);
}

export function networkTables(analysis) {
  const { stations, classes, class_stations: byClass, visits, bottleneck, bounds } = analysis;
  const ofStations = Object.entries(stations).map(([name, metrics]) => [
    [
      name,
      " ",
      name === bottleneck && badge("warning", "Bottleneck"),
      h("span.range", `Visits: ${number(visits[name])}`),
    ],
    `stations.${name}`,
    metrics,
  ]);
  const ofClasses = Object.entries(classes ?? {}).flatMap(([name, metrics]) => [
    [h("b", name), `classes.${name}`, metrics],
    ...Object.entries(byClass[name]).map(([station, each]) => [
      `${name} at ${station}`,
      `class_stations.${name}.${station}`,
      each,
    ]),
  ]);
  const hint = bounds ? `. ${BOUNDS_HINT}` : "";
  return [
    card(
      { title: "Each station", subtitle: `For one visit${hint}` },
      partsTable("Each station", "Station", ofStations, OF_STATIONS, analysis),
    ),
    classes &&
      card(
        { title: "Each class", subtitle: `From end to end, and for one visit${hint}` },
        partsTable("Each class", "Class", ofClasses, OF_CLASSES, analysis),
      ),
  ];
}
