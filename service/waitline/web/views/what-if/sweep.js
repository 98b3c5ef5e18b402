// Vary one or two inputs, and see a metric follow.

import { announce, h } from "../../lib/dom.js";
import { counted } from "../../lib/format.js";
import { metric } from "../../lib/metrics.js";
import { choiceBinding, events, modelWith, optionBinding, setOptions, state } from "../../lib/state.js";
import { numberOrText } from "../../lib/units.js";
import { amountField } from "../../ui/amount.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { accuracyBadge, card, warnings } from "../../ui/blocks.js";
import { BOUNDS_HINT } from "../../ui/bounds.js";
import { csvButton } from "../../ui/download.js";
import { group, selectField } from "../../ui/fields.js";
import { METRICS_AND_COST, costFields } from "./costs.js";
import { learnRanges, variableInputs } from "./inputs.js";
import { heatMap, lineChart } from "./sweep-charts.js";

const POINTS = { first: 35, lines: 4, heat: 20 };

const SIMULATED = [1e5, 1e6, 1e7].map((count) => [String(count), `${counted(count, "customer")} each`]);
/** With one seed the points move with an edit, and not by chance. */
const SEED = 1;

const shownMetric = () => choiceBinding("metrics", METRICS_AND_COST);
const simulated = () => choiceBinding("simulate", [["", "None"], ...SIMULATED]);
const asHeatMap = () => Boolean(variation(1).input) && drawing().get() === "heat";
const drawing = () =>
  choiceBinding("draw", [
    ["lines", "Lines"],
    ["heat", "Heat map"],
  ]);

/** The first or the second varied input: which it is, if any, and the bindings of its range. */
function variation(index) {
  const name = `vary.${index}`;
  const taken = index > 0 && variation(0).input.field;
  const inputs = variableInputs().filter(({ field }) => field !== taken);
  const choices = [...(index > 0 ? [["", "Nothing else"]] : []), ...inputs.map(({ field, label }) => [field, label])];
  const choice = choiceBinding(`${name}.field`, choices);
  const input = inputs.find(({ field }) => field === choice.get());

  // A range belongs to the input for which it was typed, which another queue may lack.
  const isOwnRange = () => state.options[choice.name] === input.field;
  const afresh = (field) => ({
    [choice.name]: field,
    [`${name}.from`]: undefined,
    [`${name}.to`]: undefined,
    [`${name}.points`]: undefined,
  });
  const rangeBinding = (part, fallback) => ({
    name: `${name}.${part}`,
    get: () => (isOwnRange() ? optionBinding(`${name}.${part}`, fallback).get() : fallback),
    set: (value) =>
      setOptions({ ...(!isOwnRange() && afresh(input.field)), [`${name}.${part}`]: String(value ?? "") }, false),
  });
  return {
    name,
    input,
    choice: { ...choice, set: (field) => setOptions(afresh(field)) },
    from: rangeBinding("from", input?.range[0]),
    to: rangeBinding("to", input?.range[1]),
    points: rangeBinding("points", ""),
    usualPoints: index === 0 ? POINTS.first : POINTS[drawing().get()],
  };
}

function variationFields(label, { name, input, choice, from, to, points }) {
  const range = input && [
    amountField("From", from, { kind: input.kind }),
    amountField("To", to, { kind: input.kind }),
    amountField("Points", points, { placeholder: "Auto" }),
  ];
  return group(name, label, h("div.row", h("div.wide", selectField(label, choice)), range));
}

function controls() {
  const second = variation(1);
  return h(
    "section.card",
    h(
      "div.row",
      h("div.wide", selectField("Show", shownMetric())),
      second.input && selectField("Draw as", drawing()),
      !asHeatMap() && h("div.wide", selectField("Simulated points", simulated())),
    ),
    variationFields("As this varies", variation(0)),
    variationFields("And this", second),
    costFields(shownMetric().get() === "cost"),
  );
}

function varyOf({ input, from, to, points, usualPoints }) {
  const [first, last, given] = [from, to, points].map((binding) => numberOrText(String(binding.get())));
  const wholeValues = input.kind === "count" ? Math.abs(last - first) + 1 : NaN;
  const automatic = wholeValues <= 1.5 * usualPoints ? undefined : usualPoints;
  return { field: input.field, from: first, to: last, points: given === "" ? automatic : given };
}

function request() {
  const varied = [variation(0), variation(1)].filter(({ input }) => input);
  const customers = asHeatMap() ? 0 : Number(simulated().get());
  const method = customers
    ? { ...modelWith("costs"), simulate: { customers, seed: SEED } }
    : modelWith("solve_by", "costs");
  const body = { ...method, vary: varied.map(varyOf), metrics: [shownMetric().get()] };
  return { path: "sweep", body, inputs: varied.map(({ input }) => input), asHeatMap: asHeatMap() };
}

function result(sweep, asked) {
  const [name] = asked.body.metrics;
  const accuracies = new Set(sweep.rows.map((row) => row.accuracy).filter(Boolean));
  const badges = [...accuracies].map((accuracy) => [" ", accuracyBadge(accuracy)]);
  const hasBounds = `${sweep.metrics[0]}_low` in sweep.rows[0];
  const points = counted(sweep.rows.length, "point");
  announce(`${metric(name).label} at ${points}`);
  const head = { title: metric(name).label, subtitle: [points, badges], aside: csvButton(asked, "sweep.csv") };
  const hasValues = sweep.rows.some((row) => row[sweep.metrics[0]] !== null);
  const draw = asked.asHeatMap ? heatMap : lineChart;
  return [
    card(
      head,
      hasValues ? draw(sweep, metric(name), asked.inputs) : h("p.no-chart", "No point in this range has a value."),
      hasValues && hasBounds && h("p.hint", BOUNDS_HINT),
    ),
    warnings(sweep.warnings),
  ];
}

export default function sweepView(leaving) {
  const panel = new AnswerPanel(result, leaving);
  function update(asked) {
    panel.ask(asked);
    learnRanges().then((isNew) => isNew && !leaving.aborted && events.dispatchEvent(new Event("learn")));
  }
  return { results: panel.element, controls, request, update };
}
