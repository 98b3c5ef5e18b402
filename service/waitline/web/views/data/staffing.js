// From a sheet of volumes and handle times to the agents for each interval.

import { addressOf } from "../../lib/address.js";
import { announce, h } from "../../lib/dom.js";
import { counted } from "../../lib/format.js";
import { optionBinding } from "../../lib/state.js";
import { shareOrText } from "../../lib/units.js";
import { fromStaffing } from "../../timeline/from-files.js";
import { amountField } from "../../ui/amount.js";
import { warnings } from "../../ui/blocks.js";
import { csvButton } from "../../ui/download.js";
import { checkbox } from "../../ui/fields.js";
import { fileView } from "./file-view.js";
import { sampleSheet } from "./samples.js";
import { agentsCard, staffingSummary } from "./staffing-results.js";

/** By their name in the query. Shares are typed as percentages. */
const TARGETS = {
  interval_length: { label: "Each interval is", kind: "time", usual: "30min" },
  service_level: { label: "Answer at least", kind: "share", usual: "80" },
  answer_within: { label: "Within", kind: "time", usual: "20s" },
  max_mean_wait: { label: "Average wait at most", kind: "time", placeholder: "Any" },
  shrinkage: { label: "Shrinkage", kind: "share", placeholder: "0" },
  max_occupancy: { label: "Busy at most", kind: "share", placeholder: "100" },
  mean_patience: { label: "Average patience", kind: "time", placeholder: "Endless" },
  max_abandon: { label: "Hang up at most", kind: "share", placeholder: "Any" },
  concurrency: { label: "Customers per agent", placeholder: "1" },
};

const binding = (name) => optionBinding(name, TARGETS[name].usual);

const carryOver = () => optionBinding("carry_over");

function fields() {
  const { get, set } = carryOver();
  return [
    h(
      "div.row",
      Object.entries(TARGETS).map(([name, target]) => amountField(target.label, binding(name), target)),
    ),
    checkbox(
      "Calls that still wait carry over to the next interval",
      get() === "true",
      (wanted) => set(wanted || ""),
      "carry-over",
    ),
  ];
}

function query() {
  const given = Object.keys(TARGETS).filter((name) => binding(name).get() !== "");
  const values = given.map((name) => [
    name,
    (TARGETS[name].kind === "share" ? shareOrText : String)(binding(name).get()),
  ]);
  return { ...Object.fromEntries(values), carry_over: carryOver().get() === "true" || undefined };
}

/** The same day with these agents, where it can be edited. */
function timelineLink(staffing, { interval_length: length, concurrency = 1, mean_patience: mean, answer_within }) {
  const day = fromStaffing(staffing, length, Number(concurrency));
  const queue = { ...day.queue, patience: mean && { type: "exponential", mean } };
  const href = addressOf({ view: "timeline", model: { ...day, queue, answer_within, time_unit: staffing.time_unit } });
  return h("div.actions", h("a.button", { href }, "Open as a timeline"));
}

function render(staffing, asked) {
  announce(`${counted(staffing.totals.peak_agents, "agent")} at the peak`);
  return [
    staffingSummary(staffing, staffing.rows.length, timelineLink(staffing, asked.query)),
    warnings(staffing.warnings),
    agentsCard(staffing, csvButton(asked, "staffing.csv")),
  ];
}

export default function staffingView(leaving) {
  const hint = "A row for each interval, with its volume of calls and their handle time";
  return fileView(leaving, { path: "staffing/csv", hint, sample: sampleSheet, fields, query, render });
}
