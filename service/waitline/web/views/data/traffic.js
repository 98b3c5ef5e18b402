// These cards show a log's rate over time, its bursts, and how well the fitted queue matches a replay.

import { duration, number, percent, rate, timeText } from "../../lib/format.js";
import { UNITS } from "../../lib/units.js";
import { card, figures, table } from "../../ui/blocks.js";
import { axis, chart, colour, line, quantityAxis, seriesColour } from "../../ui/chart.js";
import { edgesOf, labelsOf, steps, timeAxis } from "../../ui/time-axis.js";

export function rateCard({ intervals, interval_length: length, observed, time_unit: unit }) {
  const rates = intervals.map((each) => each.volume / each.length);
  const mean = observed?.throughput ?? Math.max(...rates);
  const per = ["s", "min", "h"].find((each) => (mean * UNITS[each].seconds) / UNITS[unit].seconds >= 1) ?? "d";
  const scaled = (value) => (value * UNITS[per].seconds) / UNITS[unit].seconds;
  const x = edgesOf(intervals);
  const traces = [
    {
      ...line("Arrival rate", x, steps(rates.map(scaled)), seriesColour(0), { shape: "hv", width: 1.5 }),
      fill: "tozeroy",
      fillcolor: `${seriesColour(0)}22`,
      text: labelsOf(intervals),
      hovertemplate: "%{text}: %{y}",
    },
    observed?.throughput && {
      ...line("Average", [0, x.at(-1)], [mean, mean].map(scaled), colour("muted"), { width: 1, dash: "dash" }),
      hoverinfo: "skip",
    },
  ];
  return card(
    { title: "Arrivals over time", subtitle: `In intervals of ${timeText(length * UNITS[unit].seconds)}` },
    chart("Arrival rate over time", traces, {
      xaxis: timeAxis(intervals, unit),
      yaxis: axis(`Arrivals per ${per}`, { rangemode: "tozero" }),
      hovermode: "x",
    }),
  );
}

export function burstsCard({ bursts, observed, time_unit: unit }) {
  if (!bursts) return card({ title: "Bursts", subtitle: "No model of bursts was fitted to these arrivals" });
  const { arrival, peak_rate: peak, peak_length: length, dispersion } = bursts;
  return card(
    {
      title: "Bursts",
      subtitle: `The fitted arrivals switch between ${arrival.rates.length} rates (a Markov-modulated Poisson process)`,
    },
    figures(
      {
        label: "Peak rate",
        value: rate(peak, unit),
        note: `${number(peak / observed.throughput, 2)} times the average`,
      },
      { label: "A peak lasts", value: duration(length, unit), note: "on average" },
      { label: "Dispersion", value: number(dispersion), note: "of counts; 1 if purely random" },
    ),
  );
}

export function backtestCard({ backtest, time_unit: unit }) {
  const servers = backtest.map((row) => row.servers);
  const waits = (name, source, color, style) => ({
    ...line(
      name,
      servers,
      backtest.map((row) => row[source]?.mean_wait || null),
      color,
      style,
    ),
    mode: "lines+markers",
  });
  const traces = [
    waits("Replayed log", "replayed", seriesColour(0)),
    waits("Fitted queue", "fitted", seriesColour(2), { dash: "dash" }),
  ];
  const rows = backtest.map(({ servers: count, load, fitted, replayed }) => [
    number(count),
    percent(load),
    ...["mean_wait", "wait_p95"].flatMap((name) => [replayed, fitted].map((each) => duration(each?.[name], unit))),
  ]);
  const headings = ["Servers", "Load", "Average wait, replayed", "Fitted", "Wait p95, replayed", "Fitted"];
  const xaxis = axis("Servers", { tickvals: servers });
  return card(
    {
      title: "Backtest",
      subtitle: "The fitted queue's waits beside those of the log itself, replayed on the same servers",
    },
    chart("Average wait, fitted and replayed", traces, {
      xaxis,
      yaxis: quantityAxis("Average wait", "time", unit, { type: "log", dtick: 1 }),
    }),
    table("Backtest", headings, rows),
  );
}
