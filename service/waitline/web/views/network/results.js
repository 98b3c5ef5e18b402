// A network's analysis in figures and tables.

import { h } from "../../lib/dom.js";
import { duration, number, percent, rate } from "../../lib/format.js";
import { metric, readable } from "../../lib/metrics.js";
import { badge, card, figures, methodLine, summaryCard, table } from "../../ui/blocks.js";
import { BOUNDS_HINT, bounded, boundsLine, metricFigure } from "../../ui/bounds.js";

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

/** A row for each part, `[label, path, metrics]`, and a column for each metric that any of them has. */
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
