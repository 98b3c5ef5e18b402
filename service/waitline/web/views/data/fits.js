// These cards draw fitted distributions over their data. Each fit has a link that carries it into the model.

import { h } from "../../lib/dom.js";
import { capitalized, counted, duration, number } from "../../lib/format.js";
import { state } from "../../lib/state.js";
import { addressFor } from "../../navigation.js";
import { QUEUE, withUnits } from "../../queue/schema.js";
import { badge, card, figures, table } from "../../ui/blocks.js";
import { axis, chart, colour, histogram, line, quantityAxis, seriesColour } from "../../ui/chart.js";

const FITS_DRAWN = 3;
const ROLES = { arrival: "Use for arrivals", service: "Use for service", patience: "Use for patience" };

const nameOf = (fit) => capitalized(fit.family.replaceAll("_", " "));

export const modelLink = (style, label, queue) =>
  h(`a.button${style}`, { href: addressFor("model", { ...state.model, queue }) }, label);

/**
 * Return the queue with a fit in one role, in its first class if it has classes. The fit's numbers carry their unit.
 */
function queueUsing(fit, role, unit) {
  const queue = structuredClone(state.model.queue);
  const isOfClass = queue.classes && role !== "patience";
  (isOfClass ? queue.classes[0] : queue)[role] = withUnits(QUEUE.fields[role], fit.distribution, unit);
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
  const yaxis = axis("Density", { range: [0, 1.25 * Math.max(...density)], showticklabels: false });
  return chart(`${title}: histogram and fits`, [data, ...curves], { xaxis: quantityAxis(title, "time", unit), yaxis });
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

function patienceCard({ summary, fits }, unit) {
  const subtitle = `From the ${counted(summary.abandoned, "customer")} who gave up, and from how long the others stayed`;
  const aside = modelLink("", ROLES.patience, queueUsing(fits[0], "patience", unit));
  return card(
    { title: "Patience", subtitle, aside },
    figures({ label: "Average", value: duration(summary.mean, unit) }, { label: "Best fit", value: nameOf(fits[0]) }),
  );
}

/** Return a card for each fit, whether the file held durations or a log. */
export function fitCards(fit) {
  const { arrival, service, patience, time_unit: unit } = fit;
  return [
    fit.fits && fitCard("Duration", fit, ["service", "arrival"], unit),
    arrival && fitCard("Time between arrivals", arrival, ["arrival"], unit),
    service && fitCard("Service time", service, ["service"], unit),
    patience && patienceCard(patience, unit),
  ];
}
