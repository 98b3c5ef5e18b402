// Fit distributions to a file of durations or to a log, and carry one into the model.

import { addressOf } from "../../lib/address.js";
import { announce, h } from "../../lib/dom.js";
import { capitalized, duration, number } from "../../lib/format.js";
import { metric, metricValue, namesIn } from "../../lib/metrics.js";
import { state } from "../../lib/state.js";
import { queueWithUnits } from "../../queue/model.js";
import { QUEUE, withUnits } from "../../queue/schema.js";
import { badge, card, figures, table, warnings } from "../../ui/blocks.js";
import { axis, chart, colour, histogram, line, seriesColour } from "../../ui/chart.js";
import { fileView } from "./file-view.js";

const FITS_DRAWN = 3;
const ROLES = { arrival: "Use for arrivals", service: "Use for service" };

const COLUMNS = {
  column: "Duration column",
  arrival_column: "Arrival column",
  start_column: "Start column",
  end_column: "End column",
  service_column: "Service column",
  date_column: "Date column",
  group_column: "Group column",
};

const nameOf = (fit) => capitalized(fit.family.replaceAll("_", " "));

const modelLink = (style, label, queue) =>
  h(`a.button${style}`, { href: addressOf({ view: "model", model: { ...state.model, queue } }) }, label);

/** The queue with a fit in one role, for its first class if it has classes. The fit's numbers carry their unit. */
function queueUsing(fit, role, unit) {
  const queue = structuredClone(state.model.queue);
  (queue.classes?.[0] ?? queue)[role] = withUnits(QUEUE.fields[role], fit.distribution, unit);
  return queue;
}

function fitChart(title, { histogram: { edges, density }, fits }, unit) {
  const data = histogram("Your data", edges, density, colour("series-faint"));
  const curves = fits
    .filter(({ pdf }) => pdf)
    .map((fit, rank) => ({
      ...line(nameOf(fit), data.x, fit.pdf, seriesColour(rank)),
      visible: rank < FITS_DRAWN || "legendonly",
    }));
  const yaxis = axis("Density", { range: [0, 1.25 * Math.max(...density)] });
  return chart(`${title}: histogram and fits`, [data, ...curves], { xaxis: axis(`${title} (${unit})`), yaxis });
}

function fitCard(title, fitted, roles, unit) {
  const { summary, fits } = fitted;
  const rows = fits.map((fit, rank) => [
    [nameOf(fit), " ", rank === 0 && badge("good", "Best")],
    number(fit.aic === null ? null : fit.aic - fits[0].aic),
    number(fit.ks, 2),
    roles.map((role) => modelLink(".link", ROLES[role], queueUsing(fit, role, unit))),
  ]);
  return card(
    { title },
    figures(
      { label: "Values", value: number(summary.count) },
      { label: "Average", value: duration(summary.mean, unit) },
      { label: "Variability (std ÷ mean)", value: number(Math.sqrt(summary.scv)) },
    ),
    fitted.histogram && fitChart(title, fitted, unit),
    table(`${title}: fits`, ["Fit", "AIC above the best", "KS distance", "In the model"], rows),
  );
}

function logCards({ arrival, service, observed, queue, servers_seen: seen, time_unit: unit }) {
  const rows = namesIn(observed ?? {}).map((name) => [metric(name).label, metricValue(name, observed[name], unit)]);
  if (seen) rows.unshift(["Most servers seen busy", number(seen)]);
  const aside = queue && modelLink(".primary", "Use this queue", queueWithUnits(queue, unit));
  return [
    (queue || rows.length > 0) &&
      card({ title: "What the log shows", aside }, rows.length > 0 && table("Observed", ["Metric", "Observed"], rows)),
    arrival && fitCard("Time between arrivals", arrival, ["arrival"], unit),
    service && fitCard("Service time", service, ["service"], unit),
  ];
}

function render(answer) {
  announce("The fits are ready");
  const cards = answer.fits ? fitCard("Duration", answer, ["service", "arrival"], answer.time_unit) : logCards(answer);
  return [warnings(answer.warnings), cards];
}

export function fitView(leaving) {
  const hint = "One column of durations, or a log of when customers arrived, started and ended";
  return fileView(leaving, { path: "fit/csv", hint, columns: COLUMNS, fields: () => null, query: () => ({}), render });
}
