// This module decides how far to ask for the curves of an analysis, and draws them.

import { h } from "../../lib/dom.js";
import { percent } from "../../lib/format.js";
import { rounded } from "../../lib/units.js";
import { card } from "../../ui/blocks.js";
import { SHARE_AXIS, axis, bars, chart, line, seriesColour } from "../../ui/chart.js";
import { warnings } from "../../ui/messages.js";
import { DURATIONS, survivalCard } from "../../ui/survival.js";

const POINTS = 80;
const MOST_N = 200_000;
const NEGLIGIBLE = 0.0005;
const NOT_GIVEN = "This method gives no such curve.";

/** Return evenly spaced times up to the 99.9th percentile, or well past the mean if there is no percentile. */
function timesFor(duration, metrics) {
  const end =
    1.02 * metrics[`${duration}_p99.9`] ||
    5 * metrics[`mean_${duration}_if_delayed`] ||
    5 * metrics[`mean_${duration}`];
  return end > 1e-12 ? Array.from({ length: POINTS + 1 }, (_, step) => rounded((end * step) / POINTS, 4)) : [];
}

/** Return a count that covers the spread of the customers in service, and a geometric queue behind them. */
function mostInSystem(metrics, { capacity, population, replicas = 1 }) {
  const { mean_in_system: inside, mean_in_queue: waiting, p_wait: delayed } = metrics;
  const reach = inside + 5 * Math.sqrt(inside) + (8 * waiting) / (delayed || 1) + 10;
  return Math.min(Math.ceil(reach), (capacity ?? Infinity) * replicas, population ?? Infinity, MOST_N);
}

export function curvesRequest({ queue, time_unit, solve_by }, { metrics, warnings: told }) {
  const grids = { wait: timesFor("wait", metrics), sojourn: timesFor("sojourn", metrics) };
  const times = [...grids.wait, ...grids.sojourn];
  const body = { queue, time_unit, solve_by, times, max_n: mostInSystem(metrics, queue) };
  return { path: "analyze", body, waitPoints: grids.wait.length, told };
}

export function curveCards(analysis, { waitPoints, told }) {
  const { distributions, method, time_unit: unit } = analysis;
  const curve = (duration, index, ...part) => {
    const [times, tail] = [distributions.times?.slice(...part), distributions[`${duration}_tail`]?.slice(...part)];
    if (!times?.length) return duration === "wait" ? "Hardly anybody waits, so there is no curve." : NOT_GIVEN;
    return tail ? [line(DURATIONS[duration], times, tail, seriesColour(index))] : NOT_GIVEN;
  };
  const curves = { wait: curve("wait", 0, 0, waitPoints), sojourn: curve("sojourn", 1, waitPoints) };
  return [
    survivalCard(curves, unit),
    lengthCard(distributions),
    method.accuracy !== "exact" && h("p.hint", `These curves are approximate (${method.name}).`),
    warnings(
      analysis,
      analysis.warnings.filter((each) => !told.includes(each)),
    ),
  ];
}

/** Return the counts that hold all but a negligible share at each end, and the share that lies beyond the last. */
function visiblePart(shares) {
  let total = 0;
  const cumulative = shares.map((share) => (total += share));
  const first = Math.max(
    cumulative.findIndex((each) => each > NEGLIGIBLE),
    0,
  );
  const enough = cumulative.findIndex((each) => each >= 1 - NEGLIGIBLE);
  const [start, end] = [first < 10 ? 0 : first, enough < 0 ? shares.length : enough + 1];
  return { counts: Array.from({ length: end - start }, (_, step) => start + step), beyond: 1 - cumulative[end - 1] };
}

function lengthCard({ in_system: overTime, in_system_at_arrival: atArrival }) {
  const head = { title: "How many are there", subtitle: "The share of time with each number waiting or in service" };
  if (!overTime) return card(head, h("p.no-chart", NOT_GIVEN));
  const { counts, beyond } = visiblePart(overTime);
  const at = (shares) => counts.map((count) => shares[count]);
  const arrivalsDiffer = atArrival?.some((share, count) => Math.abs(share - overTime[count]) > 1e-6);
  const traces = [
    counts.length > 300
      ? line("Over time", counts, at(overTime), seriesColour(0))
      : bars("Over time", counts, at(overTime), seriesColour(0)),
    arrivalsDiffer && line("As arrivals find it", counts, at(atArrival), seriesColour(1), { shape: "hvh" }),
  ];
  const xaxis = axis("Number in the system", {
    hoverformat: ",d",
    tickformat: ",d",
    ...(counts.length < 13 && { dtick: 1 }),
  });
  return card(
    head,
    chart("Distribution of the number in the system", traces, { xaxis, yaxis: axis("", SHARE_AXIS) }),
    beyond > NEGLIGIBLE && h("p.hint", `There are more than ${counts.at(-1)} for ${percent(beyond)} of the time.`),
  );
}
