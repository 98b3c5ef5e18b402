// An analysis in figures and in plain words.

import { h } from "../../lib/dom.js";
import { duration, number, percent } from "../../lib/format.js";
import { metric, metricValue, namesIn } from "../../lib/metrics.js";
import { approximationNote, card, figures, methodLine, table, warnings } from "../../ui/blocks.js";

function sentence({ metrics, time_unit: unit }) {
  const { mean_wait: wait, wait_p95: nearlyAll, p_block: blocked } = metrics;
  const who = blocked > 0 ? "Customers who get in" : "Customers";
  if (wait === null) return "The wait is not known for this queue.";
  if (wait === 0) return blocked > 0 ? `Nobody waits, but ${percent(blocked)} are turned away.` : "Nobody has to wait.";
  const average = [`${who} wait `, h("strong", duration(wait, unit)), " on average"];
  return [average, nearlyAll > 0 && [", and 1 in 20 waits ", h("strong", duration(nearlyAll, unit)), " or more"], "."];
}

/** The figures that matter most for this queue. Losses and the service level appear only where there are any. */
export function keyFigures({ metrics, time_unit: unit }) {
  const share = (name, note) =>
    metrics[name] !== null && { label: metric(name).label, value: percent(metrics[name]), note };
  return figures(
    share("utilization", "of their time"),
    share("p_wait", metrics.mean_wait_if_delayed && `for ${duration(metrics.mean_wait_if_delayed, unit)} on average`),
    share("service_level", "of all arrivals"),
    metrics.p_block > 0 && share("p_block", "of all arrivals"),
    metrics.p_abandon > 0 && share("p_abandon", "of all arrivals"),
    { label: "Time in system", value: duration(metrics.mean_sojourn, unit), note: "on average" },
    {
      label: "In line",
      value: number(metrics.mean_in_queue),
      note: `of ${number(metrics.mean_in_system)} in the system`,
    },
  );
}

export function headline(analysis) {
  return [
    h(
      "section.card.headline",
      { "aria-label": "Summary" },
      methodLine(analysis),
      h("p.sentence", sentence(analysis)),
      keyFigures(analysis),
    ),
    approximationNote(analysis),
    warnings(analysis.warnings),
  ];
}

export function metricsCard({ metrics, classes, stand_ins: standIns, time_unit: unit }) {
  const columns = [metrics, ...Object.values(classes ?? {})];
  const names = namesIn(metrics);
  const rows = names.map((name) => [
    h("span", { title: name }, metric(name).label),
    ...columns.map((column) => metricValue(name, column[name], unit)),
  ]);
  const headings = ["Metric", classes ? "All" : "Value", ...Object.keys(classes ?? {})];
  const notes = Object.entries(standIns ?? {}).map(([field, law]) => h("p.hint", `Standing in for ${field}: ${law}.`));
  const half = Math.ceil(rows.length / 2);
  const halves = [table("Metrics", headings, rows.slice(0, half)), table("More metrics", headings, rows.slice(half))];
  return card(
    { title: "All metrics" },
    classes ? table("Metrics", headings, rows) : h("div.side-by-side", halves),
    notes,
  );
}
