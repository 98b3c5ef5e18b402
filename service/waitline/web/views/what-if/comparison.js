// These cards show a comparison's rows side by side, and its curves on one chart.

import { h } from "../../lib/dom.js";
import { MISSING, inWords, percent } from "../../lib/format.js";
import { metric, namesIn, readable } from "../../lib/metrics.js";
import { rounded } from "../../lib/units.js";
import { accuracyBadge, badge, card, summaryCard, table } from "../../ui/blocks.js";
import { BOUNDS_HINT, rowCell } from "../../ui/bounds.js";
import { line, seriesColour } from "../../ui/chart.js";
import { warnings } from "../../ui/messages.js";
import { DURATIONS, survivalCard } from "../../ui/survival.js";

const POINTS = 40;
const NOT_METRICS = /^(name|kendall|rank|accuracy|error|note)$|_(low|high|estimate|exact|relative_error)$|_at_\d/;

function sentence({ rows, best, rank_by: name, prefer, time_unit: unit }) {
  if (best === null) return "No queue has a value to be ranked by.";
  const first = rows.filter(({ rank }) => rank === 1);
  const who = first.length === 1 ? [h("b", best), " has"] : `${first.length} queues share`;
  const value = h("strong", readable(name, first[0][name], unit));
  return [who, ` the ${prefer} “${metric(name).label.toLowerCase()}”: `, value, "."];
}

function change(from, to) {
  if (from === null || to === null || (from === 0 && to !== 0)) return MISSING;
  const share = from === to ? 0 : to / from - 1;
  return Math.abs(share) < 1e-6 ? "same" : (share > 0 ? "+" : "") + percent(share);
}

export function comparisonCards(comparison, aside) {
  const { rows, time_unit: unit } = comparison;
  const columns = Object.keys(rows[0]).filter((name) => !NOT_METRICS.test(name));
  const names = namesIn(
    Object.fromEntries(columns.map((name) => [name, rows.some((row) => row[name] !== null) || null])),
  );
  const [before, after] = rows.slice(-2);
  const changes = (name) => (after ? [h("span.muted", change(before[name], after[name]))] : []);
  const status = (row) => (row.error ? badge("warning", inWords(row.error)) : accuracyBadge(row.accuracy));
  const body = [
    ["Queue", ...rows.map((row) => h("code", row.kendall?.replaceAll("_", " ") ?? MISSING)), ...(after ? [""] : [])],
    ["Answer", ...rows.map(status), ...(after ? [""] : [])],
    ...names.map((name) => [metric(name).label, ...rows.map((row) => rowCell(row, name, unit)), ...changes(name)]),
  ];
  const headings = ["Metric", ...rows.map(({ name }) => name), ...(after ? ["Last change"] : [])];
  const subtitle = rows.some(({ accuracy }) => accuracy && accuracy !== "exact") && BOUNDS_HINT;
  return [
    summaryCard(h("p.sentence", sentence(comparison))),
    warnings(comparison),
    card({ title: "Side by side", subtitle, aside }, table("Comparison", headings, body)),
  ];
}

/** Return the request for the same queues' tails, out to the longest 99th percentile. */
export function tailsRequest({ scenarios: priced, time_unit, solve_by }, { rows }) {
  const scenarios = priced.map(({ name, queue }) => ({ name, queue }));
  const grids = Object.keys(DURATIONS).map((duration) => {
    const end = 1.2 * Math.max(...rows.map((row) => row[`${duration}_p99`] ?? 5 * row[`mean_${duration}`]));
    return [
      duration,
      end > 1e-12 ? Array.from({ length: POINTS + 1 }, (_, step) => rounded((end * step) / POINTS, 4)) : [],
    ];
  });
  const times = [...new Set(grids.flatMap(([, grid]) => grid))];
  return { path: "compare", body: { scenarios, time_unit, solve_by, times, metrics: ["mean_sojourn"] }, grids };
}

export function tailsCard({ rows, time_unit: unit }, { grids }) {
  function curves(duration, grid) {
    const prefix = `${duration}_tail_at_`;
    const columns = Object.keys(rows[0]).filter((name) => name.startsWith(prefix));
    const columnAt = new Map(columns.map((name) => [Number(name.slice(prefix.length)), name]));
    const traces = rows
      .map((row, index) =>
        line(
          row.name,
          grid,
          grid.map((time) => row[columnAt.get(time)]),
          seriesColour(index),
        ),
      )
      .filter(({ y }) => y.some((share) => typeof share === "number"));
    return traces.length > 0 ? traces : "There is no such curve for these queues.";
  }
  return survivalCard(Object.fromEntries(grids.map(([duration, grid]) => [duration, curves(duration, grid)])), unit);
}
