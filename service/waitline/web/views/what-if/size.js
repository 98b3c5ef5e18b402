// Find the servers, the replicas, the room, the load or the speed that just meets some targets.

import { addressOf } from "../../lib/address.js";
import { announce, button, h } from "../../lib/dom.js";
import { counted, number } from "../../lib/format.js";
import { METRIC_CHOICES, metric, metricValue } from "../../lib/metrics.js";
import { choiceBinding, optionBinding, setOptions, state } from "../../lib/state.js";
import { UNITS, join, numberOrText, shareOrText, split, written } from "../../lib/units.js";
import { amountField } from "../../ui/amount.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { approximationNote, badge, methodLine, table, warnings } from "../../ui/blocks.js";
import { group, selectField } from "../../ui/fields.js";
import { keyFigures } from "../model/summary.js";

const MOST_TARGETS = 5;

const FINDS = [
  ["servers", "The fewest servers"],
  ["replicas", "The fewest replicas"],
  ["capacity", "The least room"],
  ["arrival_rate", "The highest arrival rate"],
  ["service_mean", "The longest average service"],
];
const SIDES = [
  ["max", "At most"],
  ["min", "At least"],
];
const WANTED_HIGH = ["service_level", "throughput", "p_empty"];

const find = () => choiceBinding("find", FINDS);
const targetCount = () => Math.min(Math.max(Number.parseInt(state.options.targets, 10) || 1, 1), MOST_TARGETS);
const targets = () => Array.from({ length: targetCount() }, (_, index) => target(index));

/** The bindings of one target. Shares are typed as percentages. */
function target(index) {
  const name = `targets.${index}`;
  const choice = choiceBinding(`${name}.metric`, METRIC_CHOICES, index === 0 ? "mean_wait" : "utilization");
  const { kind } = metric(choice.get());
  const side = choiceBinding(`${name}.side`, SIDES, WANTED_HIGH.includes(choice.get()) ? "min" : "max");
  const usualShare = ["p_block", "p_abandon", "p_lost"].includes(choice.get()) ? 1 : 80;
  const usual = { time: join(1, "time", state.model.time_unit), share: usualShare }[kind] ?? 1;
  const bound = optionBinding(`${name}.bound`, usual);
  const set = (chosen) => setOptions({ [choice.name]: chosen, [side.name]: undefined, [bound.name]: undefined });
  return { name, kind, side, choice: { ...choice, set }, bound: { ...bound, name: `${name}.${side.get()}` } };
}

function targetFields({ name, kind, choice, side, bound }, index) {
  const label = index === 0 ? "So that" : "And";
  const fields = [
    h("div.wide", selectField(label, choice)),
    selectField("Is", side),
    amountField("Limit", bound, { kind }),
  ];
  return group(name, `Target ${index + 1}`, h("div.row", fields));
}

function controls() {
  const count = targetCount();
  const resize = (label, to, id) => button(label, () => setOptions({ targets: String(to) }), ".link", { id });
  return h(
    "section.card",
    h("div.row", h("div.wide", selectField("Find", find()))),
    targets().map(targetFields),
    h(
      "div.actions",
      count < MOST_TARGETS && resize("Add a target", count + 1, "add-target"),
      count > 1 && resize("Remove the last", count - 1, "remove-target"),
    ),
  );
}

function request() {
  const wanted = targets().map(({ kind, choice, side, bound }) => ({
    metric: choice.get(),
    [side.get()]: (kind === "share" ? shareOrText : numberOrText)(String(bound.get())),
  }));
  return { path: "size", body: { ...structuredClone(state.model), find: find().get(), targets: wanted } };
}

/** A rate or a time in a unit that reads well, rounded down so that the number shown still meets the targets. */
function atMost(seconds, kind) {
  const { amount, unit } = split(written(seconds, kind), kind);
  const step = 10 ** (Math.floor(Math.log10(amount)) - 3);
  return `${number(Math.floor(amount / step + 1e-9) * step, 4)} ${kind === "rate" ? "per " : ""}${unit}`;
}

/** The words before the value, and the value. */
function verdict({ find: found, value, time_unit: unit }) {
  const { seconds } = UNITS[unit];
  if (found === "servers") return ["You need ", counted(value, "server")];
  if (found === "replicas") return ["You need ", counted(value, "replica")];
  if (found === "capacity") return ["You need room for ", counted(value, "customer")];
  if (found === "arrival_rate") return ["Arrivals can rise to ", atMost(value / seconds, "rate")];
  return ["Service can take, on average, up to ", atMost(value * seconds, "time")];
}

function targetTable({ analysis, binding, time_unit: unit }, asked) {
  const rows = [...new Set(asked.targets.map((each) => each.metric))].map((name) => [
    [metric(name).label, " ", name === binding?.metric && badge("plain", "Decides the answer")],
    metricValue(name, analysis.metrics[name], unit),
  ]);
  return table("Targets", ["Target", "Reached"], rows);
}

function result(sizing, { body }) {
  const { analysis, find: found, value, accuracy } = sizing;
  const [words, answer] = verdict(sizing);
  const { queue, time_unit, answer_within } = body;
  const model = { queue: { ...queue, [found]: value }, time_unit, answer_within };
  announce(words + answer);
  return [
    h(
      "section.card",
      { "aria-label": "Summary" },
      methodLine({ ...analysis, method: { ...analysis.method, accuracy } }),
      h("p.sentence", words, h("strong", answer), "."),
      keyFigures(analysis),
      targetTable(sizing, body),
      ["servers", "replicas", "capacity"].includes(found) &&
        h("div.actions", h("a.button", { href: addressOf({ view: "model", model }) }, "Use it in the model")),
    ),
    approximationNote(analysis),
    warnings([...new Set([...sizing.warnings, ...analysis.warnings])]),
  ];
}

export function sizeView(leaving) {
  const panel = new AnswerPanel(result, leaving);
  return { results: panel.element, controls, request, update: (asked) => panel.ask(asked) };
}
