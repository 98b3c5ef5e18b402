// The Compare view: the pinned queues beside the one in the form.

import { announce, button, h } from "../../lib/dom.js";
import { unusedName } from "../../lib/format.js";
import { choiceBinding, modelBinding, modelWith, state } from "../../lib/state.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { emptyState } from "../../ui/blocks.js";
import { csvButton } from "../../ui/download.js";
import { idOf, selectField, textField } from "../../ui/fields.js";
import { comparisonCards, tailsCard, tailsRequest } from "./comparison.js";
import { METRICS_AND_COST, costFields } from "./costs.js";
import { MOST_PINS, pins, withPin } from "./pins.js";

const METRICS = [
  "mean_wait",
  "wait_p95",
  "wait_p99",
  "mean_sojourn",
  "sojourn_p95",
  "sojourn_p99",
  "p_wait",
  "utilization",
  "mean_in_queue",
  "throughput",
];
/** Each is shown if some queue has that field. */
const LOSSES = { capacity: "p_block", patience: "p_abandon", retry: "p_lost" };

const rankBy = () => choiceBinding("rank_by", METRICS_AND_COST, "mean_sojourn");

function setPins(changed) {
  modelBinding("pinned").set(changed.length > 0 ? changed : undefined, true);
  (document.getElementById("pin") ?? document.getElementById(idOf("rank_by"))).focus();
}

function pinFields({ queue }, index) {
  const name = { ...modelBinding(`pinned.${index}.name`), name: `scenarios.${index}.name` };
  const restore = () => modelBinding("queue").set(structuredClone(queue), true);
  return h(
    "div.pinned",
    textField(`Pinned queue ${index + 1}`, name),
    button("Copy to the form", restore, ".link", { id: `restore-${index}` }),
    button("Unpin", () => setPins(pins().toSpliced(index, 1)), ".link"),
  );
}

function controls() {
  const pin = () => setPins(withPin("Pinned"));
  return h(
    "section.card",
    h(
      "div.run",
      selectField("Rank by", rankBy()),
      pins().length < MOST_PINS && button("Pin this queue", pin, ".primary", { id: "pin" }),
    ),
    pins().map(pinFields),
    costFields(rankBy().get() === "cost"),
  );
}

function request() {
  const { queue, pinned = [], ...options } = modelWith("pinned", "solve_by", "costs");
  const scenarios = [
    ...pinned,
    {
      name: unusedName(
        "Your queue",
        pinned.map(({ name }) => name),
      ),
      queue,
    },
  ];
  const losses = Object.keys(LOSSES).filter((field) => scenarios.some((each) => field in each.queue));
  const metrics = [...METRICS, ...losses.map((field) => LOSSES[field])];
  return { path: "compare", body: { scenarios, ...options, rank_by: rankBy().get(), metrics } };
}

export default function compareView(leaving) {
  const tails = new AnswerPanel(tailsCard, leaving, "tails");
  const panel = new AnswerPanel((comparison, asked) => {
    tails.ask(tailsRequest(asked.body, comparison));
    announce(comparison.best === null ? "No queue could be ranked" : `${comparison.best} ranks first`);
    return comparisonCards(comparison, csvButton(asked, "comparison.csv"));
  }, leaving);

  function update(asked) {
    if (pins().length > 0 || state.options.job) panel.ask(asked);
    else
      panel.clear(
        emptyState(
          "Nothing is pinned yet",
          "Pin this queue, then change it or choose another. The two will stand side by side.",
        ),
      );
  }

  return { results: [panel.element, h("div.sequel", tails.element)], controls, request, update };
}
