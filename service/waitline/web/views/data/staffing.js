// From a sheet of volumes and handle times to the agents for each interval.

import { addressOf } from "../../lib/address.js";
import { announce, h } from "../../lib/dom.js";
import { counted, duration, number, percent } from "../../lib/format.js";
import { optionBinding } from "../../lib/state.js";
import { shareOrText } from "../../lib/units.js";
import { fromStaffing } from "../../timeline/from-files.js";
import { amountField } from "../../ui/amount.js";
import { badge, card, figures, methodLine, summaryCard, table, warnings } from "../../ui/blocks.js";
import { axis, bars, chart, colour, line, plain, seriesColour } from "../../ui/chart.js";
import { csvButton } from "../../ui/download.js";
import { checkbox } from "../../ui/fields.js";
import { fileView } from "./file-view.js";
import { sampleSheet } from "./samples.js";

const MOST_ROWS_SHOWN = 400;
const MOST_TICKS = 12;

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

/** Intervals stand at their positions, not at their labels, which repeat when a sheet has several days. */
function agentsChart(rows) {
  const positions = rows.map((_, index) => index);
  const column = (name) => rows.map((row) => row[name]);
  const differs = (name) => rows.some((row) => name in row && row[name] !== row.agents);
  const traces = [
    bars("Agents", positions, column("agents"), seriesColour(0)),
    differs("agents_needed") && line("Needed", positions, column("agents_needed"), seriesColour(2), { shape: "hvh" }),
    differs("agents_steady_state") &&
      line("Without carry-over", positions, column("agents_steady_state"), seriesColour(1), { shape: "hvh" }),
    differs("scheduled") &&
      line("To schedule", positions, column("scheduled"), colour("muted"), { shape: "hvh", width: 1.5 }),
  ];
  const labels = rows.map(({ label }) => plain(label));
  const tickvals = positions.filter((index) => index % Math.ceil(rows.length / MOST_TICKS) === 0);
  const labelled = traces.map((trace) => trace && { ...trace, hovertext: labels, hovertemplate: "%{hovertext}: %{y}" });
  const xaxis = axis("Interval", { tickvals, ticktext: tickvals.map((index) => labels[index]) });
  return chart("Agents by interval", labelled, {
    xaxis,
    yaxis: axis("People", { rangemode: "tozero" }),
    hovermode: "closest",
  });
}

function intervalRow(row, unit) {
  const trouble = row.error ? "Cannot keep up" : !row.meets_targets && "Too few";
  return [
    [row.label, " ", trouble && badge("warning", trouble)],
    ...[row.volume, row.agents, row.scheduled].map((count) => number(count)),
    percent(row.service_level),
    percent(row.utilization),
    duration(row.mean_wait, unit),
  ];
}

function render(staffing, asked) {
  const { rows, totals, method, time_unit: unit, warnings: sentences } = staffing;
  const name = asked.query.carry_over ? method.name : `${method.name}, with each interval as a steady state`;
  const peak = counted(totals.peak_agents, "agent");
  const headings = ["Interval", "Calls", "Agents", "To schedule", "Within target", "Busy", "Average wait"];
  const subtitle =
    rows.length > MOST_ROWS_SHOWN && `The table has the first ${MOST_ROWS_SHOWN} of ${number(rows.length)}`;
  announce(`${peak} at the peak`);
  return [
    summaryCard(
      methodLine({ method: { ...method, name } }),
      h("p.sentence", "The busiest interval has ", h("strong", peak), "."),
      figures(
        { label: "Calls", value: number(totals.volume), note: `in ${counted(rows.length, "interval")}` },
        {
          label: "Agent hours",
          value: number(totals.agent_hours),
          note: `${number(totals.scheduled_hours)} to schedule`,
        },
        { label: "Within target", value: percent(totals.service_level), note: "of all calls" },
        { label: "Agents busy", value: percent(totals.utilization), note: "of their time" },
      ),
      timelineLink(staffing, asked.query),
    ),
    warnings(sentences),
    card(
      { title: "Agents by interval", subtitle, aside: csvButton(asked, "staffing.csv") },
      agentsChart(rows),
      table(
        "Intervals",
        headings,
        rows.slice(0, MOST_ROWS_SHOWN).map((row) => intervalRow(row, unit)),
      ),
    ),
  ];
}

export default function staffingView(leaving) {
  const hint = "A row for each interval, with its volume of calls and their handle time";
  return fileView(leaving, { path: "staffing/csv", hint, sample: sampleSheet, fields, query, render });
}
