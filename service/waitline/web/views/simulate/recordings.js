// These charts show what a simulation recorded. A job that was started elsewhere may lack any of them.

import { h } from "../../lib/dom.js";
import { capitalized, duration, percent } from "../../lib/format.js";
import { card } from "../../ui/blocks.js";
import { SHARE_AXIS, axis, bars, chart, colour, histogram, line, quantityAxis, seriesColour } from "../../ui/chart.js";
import { DURATIONS, survivalCard } from "../../ui/survival.js";

const PATH_STEPS = 120;
const TIMELINE_CUSTOMERS = 20;

function pathChart({ times, in_system: inside }, unit) {
  const steps = line("In the system", times.slice(0, PATH_STEPS), inside.slice(0, PATH_STEPS), seriesColour(0), {
    shape: "hv",
    width: 1.5,
  });
  return chart("Sample path", [steps], {
    xaxis: quantityAxis("Time", "time", unit),
    yaxis: axis("Number in the system", { rangemode: "tozero" }),
  });
}

function timelineChart({ arrival, start, departure }, unit) {
  const numbers = arrival.slice(0, TIMELINE_CUSTOMERS).map((_, index) => index + 1);
  const spans = (name, from, to, color) => {
    const lengths = numbers.map((_, index) =>
      from[index] === null || to[index] === null ? null : to[index] - from[index],
    );
    return bars(name, lengths, numbers, color, { orientation: "h", base: from.slice(0, TIMELINE_CUSTOMERS) });
  };
  const endOfWait = start.map((time, index) => time ?? departure[index]);
  const traces = [
    spans("Waiting", arrival, endOfWait, seriesColour(2)),
    spans("Being served", start, departure, seriesColour(0)),
  ];
  const yaxis = axis("Customer", { autorange: "reversed", showgrid: false });
  return chart("The first customers", traces, {
    xaxis: quantityAxis("Time", "time", unit),
    yaxis,
    barmode: "overlay",
    hovermode: "closest",
  });
}

function histogramCard(histograms, unit) {
  const charts = Object.entries(DURATIONS).map(([name, label], index) => {
    const { edges, shares, zero_share: zeros, maximum } = histograms[name];
    const traces = [histogram("Share of customers", edges, shares, seriesColour(index))];
    return h(
      "div",
      chart(`${label}: histogram`, traces, { xaxis: quantityAxis(label, "time", unit), yaxis: axis("", SHARE_AXIS) }),
      h(
        "p.hint",
        `The longest was ${duration(maximum, unit)}.`,
        zeros > 0 && ` The ${percent(zeros)} at zero are not drawn.`,
      ),
    );
  });
  return card(
    { title: "Histograms", subtitle: "The share of customers by how long they took" },
    h("div.side-by-side", charts),
  );
}

/** Return the simulated and exact curves, the exact tail, and the fits. The tail is left out where it lies above 1. */
function survivalTraces({ times, survival, exact_survival: exact, dominant_tail: tail }, color, fits) {
  const fitted = (fits ?? []).map((fit, rank) =>
    line(`${capitalized(fit.family)} fit`, times, fit.survival, seriesColour(rank + 2), { width: 1.5, dash: "dot" }),
  );
  return [
    line("Simulated", times, survival, color, { width: 3 }),
    exact && line("Exact", times, exact, colour("text"), { width: 1.25, dash: "dash" }),
    tail &&
      line(
        "Exact tail",
        times,
        tail.map((share) => (share > 1 ? null : share)),
        colour("muted"),
        { width: 1 },
      ),
    ...fitted,
  ];
}

function convergenceCard({ customers, mean_wait: wait, littles_ratio: ratio }, exactWait, unit) {
  const level = (name, value) =>
    line(
      name,
      customers,
      customers.map(() => value),
      colour("muted"),
      { width: 1, dash: "dash" },
    );
  const running = (label, kind, values, color, limit) =>
    chart(label, [line("Simulated", customers, values, color), limit !== undefined && level("Exact", limit)], {
      xaxis: axis("Customers so far", { type: "log", dtick: 1, tickformat: "~s", hoverformat: ",d" }),
      yaxis: quantityAxis(label, kind, unit),
    });
  const charts = [
    running("Average wait", "time", wait, seriesColour(0), exactWait),
    running("Little's law, L ÷ λW", "number", ratio, seriesColour(1), 1),
  ];
  return card(
    { title: "Convergence", subtitle: "How the estimates settle as customers are counted" },
    h("div.side-by-side", charts),
  );
}

export function recordingCards(simulation) {
  const {
    sample_path: path,
    first_customers: first,
    histograms,
    convergence,
    wait_fits: fits,
    time_unit: unit,
  } = simulation;
  const stretch = [path && pathChart(path, unit), first && timelineChart(first, unit)];
  const curves = histograms && {
    wait: survivalTraces(histograms.wait, seriesColour(0), fits),
    sojourn: survivalTraces(histograms.sojourn, seriesColour(1)),
  };
  return [
    (path || first) &&
      card({ title: "Sample path", subtitle: "The first stretch after the warm-up" }, h("div.side-by-side", stretch)),
    histograms && [histogramCard(histograms, unit), survivalCard(curves, unit)],
    convergence && convergenceCard(convergence, simulation.theory?.mean_wait?.value, unit),
  ];
}
