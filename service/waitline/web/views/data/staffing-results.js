// A staffing's answer: its totals, and the agents of each interval.

import { h } from "../../lib/dom.js";
import { counted, duration, number, percent } from "../../lib/format.js";
import { badge, card, figures, methodLine, summaryCard, table } from "../../ui/blocks.js";
import { axis, bars, chart, colour, line, plain, seriesColour } from "../../ui/chart.js";

const MOST_ROWS_SHOWN = 400;
const MOST_TICKS = 12;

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

/** `rowCount` is that of the whole answer, of which a job's result may hold only the first rows. */
export function staffingSummary({ rows, totals, method }, rowCount, link) {
  const carriesOver = "agents_steady_state" in rows[0];
  const name = carriesOver ? method.name : `${method.name}, with each interval as a steady state`;
  return summaryCard(
    methodLine({ method: { ...method, name } }),
    h("p.sentence", "The busiest interval has ", h("strong", counted(totals.peak_agents, "agent")), "."),
    figures(
      { label: "Calls", value: number(totals.volume), note: `in ${counted(rowCount, "interval")}` },
      {
        label: "Agent hours",
        value: number(totals.agent_hours),
        note: `${number(totals.scheduled_hours)} to schedule`,
      },
      { label: "Within target", value: percent(totals.service_level), note: "of all calls" },
      { label: "Agents busy", value: percent(totals.utilization), note: "of their time" },
    ),
    link,
  );
}

export function agentsCard({ rows, time_unit: unit }, aside) {
  const headings = ["Interval", "Calls", "Agents", "To schedule", "Within target", "Busy", "Average wait"];
  const subtitle =
    rows.length > MOST_ROWS_SHOWN && `The table has the first ${MOST_ROWS_SHOWN} of ${number(rows.length)}`;
  return card(
    { title: "Agents by interval", subtitle, aside },
    agentsChart(rows),
    table(
      "Intervals",
      headings,
      rows.slice(0, MOST_ROWS_SHOWN).map((row) => intervalRow(row, unit)),
    ),
  );
}
