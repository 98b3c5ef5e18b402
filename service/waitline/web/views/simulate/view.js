// The Simulate view takes the settings of a run, starts its job, and shows its results.

import { choiceBinding, optionBinding } from "../../lib/bindings.js";
import { announce, button, fill, h } from "../../lib/dom.js";
import { counted } from "../../lib/format.js";
import { asAwaitedJob } from "../../lib/jobs.js";
import { modelWith, question, state } from "../../lib/state.js";
import { numberOrText, shareOrText } from "../../lib/units.js";
import { amountField } from "../../ui/amount.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { emptyState, notice } from "../../ui/blocks.js";
import { showCommand } from "../../ui/command.js";
import { disclosure, selectField } from "../../ui/fields.js";
import { estimateCards } from "./estimates.js";
import { recordingCards } from "./recordings.js";

const PERCENTILES = [50, 95, 99];
const RECORD = ["sample_path", "customers", "histograms", "convergence", "wait_fits"];
const LENGTHS = [1e4, 1e5, 1e6, 1e7, 1e8, 1e9].map((count) => [String(count), count.toLocaleString("en-US")]);

const customers = () => choiceBinding("customers", LENGTHS, "1000000");

/** These optional settings are listed by their path in the request. */
const SETTINGS = {
  seed: { label: "Seed", placeholder: "Random" },
  replications: { label: "Replications", placeholder: "Auto" },
  warmup: { label: "Warm-up", placeholder: "Auto" },
  confidence: { label: "Confidence", placeholder: "95", kind: "share" },
  "precision.relative": { label: "Until wait is within", placeholder: "Any", kind: "share" },
};

function setting(name) {
  const typed = optionBinding(name).get();
  return typed === "" ? undefined : (SETTINGS[name].kind === "share" ? shareOrText : numberOrText)(typed);
}

function simulation() {
  const { "precision.relative": relative, ...given } = Object.fromEntries(
    Object.keys(SETTINGS).map((name) => [name, setting(name)]),
  );
  const precision = relative === undefined ? undefined : { metric: "mean_wait", relative };
  const record = state.model.queue && RECORD;
  const run = { customers: Number(customers().get()), ...given, precision, percentiles: PERCENTILES, record };
  return { path: "simulate", body: { ...modelWith(), ...run } };
}

function result(answer) {
  announce(`Simulated ${counted(answer.customers, "customer")}`);
  return [estimateCards(answer), recordingCards(answer)];
}

const OUTDATED = "What is below is from before your last change. Run again to bring it up to date.";
const INVITATION = [
  "See it happen, customer by customer",
  "A simulation takes any model, even one that no formula covers. Each estimate comes with its interval, beside the exact value where there is one.",
];

export default function simulateView(leaving) {
  const panel = new AnswerPanel(result, leaving);
  const outdated = h("div.slot");
  /** This is the question that the panel's run is of. */
  let asked;

  function start(begin) {
    asked = question();
    fill(outdated);
    begin(simulation());
  }

  function run() {
    if (!panel.isCalling || asked !== question()) start((request) => panel.submit(request));
  }

  function controls() {
    const field = (name) => amountField(SETTINGS[name].label, optionBinding(name), SETTINGS[name]);
    const inUse = Object.keys(SETTINGS).some((name) => setting(name) !== undefined);
    return h(
      "section.card",
      h("div.run", selectField("Customers", customers()), button("Run the simulation", run, ".primary", { id: "run" })),
      disclosure("more-run", "Seed, warm-up and precision", inUse, h("div.row", Object.keys(SETTINGS).map(field))),
    );
  }

  /** An edit starts no run and stops none. It marks the last run as outdated, or removes its refusal. */
  function update(request) {
    if (asked === question()) return fill(outdated);
    if (state.options.job) return start(() => panel.follow(request));
    if (panel.isCalling || panel.hasAnswer) return fill(outdated, notice("warning", null, h("p", OUTDATED)));
    asked = undefined;
    announce("");
    fill(outdated);
    showCommand(asAwaitedJob(request));
    panel.clear(emptyState(...INVITATION));
  }

  return { results: [outdated, panel.element], controls, request: simulation, update };
}
