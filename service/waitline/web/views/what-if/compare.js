// The Compare view sets the pinned queues beside the one in the form.

import { choiceBinding, forgetAlternatives, modelBinding } from "../../lib/bindings.js";
import { announce, button, h } from "../../lib/dom.js";
import { unusedName } from "../../lib/format.js";
import { modelWith, state } from "../../lib/state.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { emptyState } from "../../ui/blocks.js";
import { showCommand } from "../../ui/command.js";
import { csvButton } from "../../ui/download.js";
import { idOf, selectField } from "../../ui/fields.js";
import { nameField } from "../../ui/name-field.js";
import { comparisonCards, tailsCard, tailsRequest } from "./comparison.js";
import { costFields, metricsAndCost, priceField } from "./costs.js";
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
/** Each of these losses is shown if some queue has the field that causes it. */
const LOSSES = { capacity: "p_block", patience: "p_abandon", retry: "p_lost" };

const rankBy = () => choiceBinding("rank_by", metricsAndCost(), "mean_sojourn");

function setPins(changed) {
  modelBinding("pinned").set(changed.length > 0 ? changed : undefined);
  (document.getElementById("pin") ?? document.getElementById(idOf("rank_by"))).focus();
}

function pinFields({ name, queue }, index) {
  const own = (field, path) => ({ ...modelBinding(`pinned.${index}.${field}`), name: `scenarios.${index}.${path}` });
  const others = pins().toSpliced(index, 1);

  function copy() {
    forgetAlternatives();
    modelBinding("queue").set(queue, { note: `“${name}” has replaced the queue in the form.` });
  }

  return h(
    "div.pinned",
    nameField(
      `Pinned queue ${index + 1}`,
      own("name", "name"),
      others.map((each) => each.name),
    ),
    priceField("Price of one of its servers", own("price", "costs.server"), "rate", "As in Costs"),
    h(
      "div.actions",
      button("Copy to the form", copy, ".link", { id: `restore-${index}` }),
      button("Unpin", () => setPins(others), ".link"),
    ),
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
    costFields(rankBy().get() === "cost" || pins().some(({ price }) => price !== undefined)),
    pins().length > 0 &&
      h(
        "p.hint",
        "The prices under Costs hold for your queue, and for each pinned queue that has no price of its own.",
      ),
  );
}

function request() {
  const { queue, pinned = [], ...options } = modelWith("pinned", "solve_by", "costs");
  const scenarios = [
    ...pinned.map(({ price, ...each }) => ({
      ...each,
      costs: price === undefined ? undefined : { ...options.costs, server: price },
    })),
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
  const tails = new AnswerPanel(tailsCard, leaving, { name: "tails", commandTitle: "The curves" });
  const panel = new AnswerPanel((comparison, asked) => {
    tails.ask(tailsRequest(asked.body, comparison), { byJob: panel.usedJob });
    announce(comparison.best === null ? "No queue could be ranked" : `${comparison.best} ranks first`);
    return comparisonCards(comparison, csvButton(asked, "comparison.csv", comparison.time_unit));
  }, leaving);

  function update(asked) {
    if (pins().length > 0 || state.options.job) return panel.ask(asked);
    showCommand(asked);
    tails.clear();
    panel.clear(
      emptyState(
        "Nothing is pinned yet",
        "Pin this queue, then change it or choose another. The two will stand side by side.",
      ),
    );
  }

  return { results: [panel.element, h("div.sequel", tails.element)], controls, request, update };
}
