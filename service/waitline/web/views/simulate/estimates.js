// These cards show a simulation's estimates and their intervals beside the exact values.

import { h } from "../../lib/dom.js";
import { MISSING, counted, duration, number, percent } from "../../lib/format.js";
import { metric, namesIn, readable } from "../../lib/metrics.js";
import { badge, card, figures, summaryCard, table } from "../../ui/blocks.js";
import { warnings } from "../../ui/messages.js";

function summary(simulation) {
  const { kendall, metrics, customers, replications, warmup, seed, confidence, time_unit: unit } = simulation;
  const wait = metrics.mean_wait;
  const sentence = wait && [
    "The average wait is ",
    h("strong", duration(wait.estimate, unit)),
    `, and between ${duration(wait.low, unit)} and ${duration(wait.high, unit)} with ${percent(confidence)} confidence.`,
  ];
  return summaryCard(
    h(
      "p.method",
      kendall && h("code.kendall", kendall.replaceAll("_", " ")),
      badge("plain", "Simulated"),
      h("span.muted", `Seed ${seed}`),
    ),
    h("p.sentence", sentence ?? "No wait was measured."),
    figures(
      { label: "Customers", value: number(customers), note: `in ${counted(replications, "run")}` },
      { label: "Warm-up", value: number(warmup), note: "left out of each run" },
      {
        label: "Gap in Little's law",
        value: percent(Math.abs(simulation.littles_law.gap), 2),
        note: "should be near zero",
      },
    ),
  );
}

function estimateTable(title, metrics, theory, { confidence, time_unit: unit }) {
  const rows = namesIn(metrics).map((name) => {
    const { estimate, low, high } = metrics[name];
    const value = (amount) => readable(name, amount, unit, 4);
    const exact = theory?.[name];
    const verdict = exact && (exact.inside_interval ? badge("good", "Inside") : badge("warning", "Outside"));
    const beside = theory ? [value(exact?.value), verdict ?? MISSING] : [];
    return [metric(name).label, value(estimate), h("span.muted", `${value(low)} to ${value(high)}`), ...beside];
  });
  const headings = [
    "Metric",
    "Estimate",
    `${percent(confidence)} interval`,
    ...(theory ? ["Exact", "In the interval"] : []),
  ];
  const subtitle = theory
    ? `By chance alone, about ${percent(1 - confidence)} of exact values fall outside their interval`
    : "There are no exact values to set beside these";
  return card({ title, subtitle }, table(title, headings, rows));
}

export function estimateCards(simulation) {
  const { metrics, theory, classes, stations, theory_by_name: byName } = simulation;
  // Theory is by station in a network, where a class may have a station's name, and by class in a queue.
  const theoryOf = new Map(Object.entries(byName ?? {}));
  const tables = (kind, parts, theories) =>
    Object.entries(parts ?? {}).map(([name, each]) =>
      estimateTable(`Estimates for the ${kind} ${name}`, each, theories?.get(name), simulation),
    );
  return [
    summary(simulation),
    warnings(simulation),
    estimateTable("Estimates", metrics, theory, simulation),
    tables("class", classes, stations ? null : theoryOf),
    tables("station", stations, theoryOf),
  ];
}
