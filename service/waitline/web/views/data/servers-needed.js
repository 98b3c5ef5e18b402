// This card finds the fewest servers on which a log's own customers meet some targets, also at more traffic.

import { optionBinding } from "../../lib/bindings.js";
import { announce, fill, h } from "../../lib/dom.js";
import { counted, number, percent } from "../../lib/format.js";
import { asAwaitedJob, resultOfPassingJob } from "../../lib/jobs.js";
import { metric, readable } from "../../lib/metrics.js";
import { inSeconds, readList, rounded, written } from "../../lib/units.js";
import { amountField } from "../../ui/amount.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { methodLine, table } from "../../ui/blocks.js";
import { showFurtherCommands } from "../../ui/command.js";
import { textField } from "../../ui/fields.js";
import { warnings } from "../../ui/messages.js";
import { readingQuery } from "../../ui/reading-options.js";
import { targets } from "../../ui/targets.js";
import { sizingCard } from "./sizing-card.js";

const PATH = "replay/csv";
const COMMAND_TITLE = "The replays";
const METRICS = ["wait_p95", "wait_p99", "mean_wait", "p_wait", "sojourn_p95", "sojourn_p99", "utilization"];

const speedups = () => optionBinding("speedup", "1.5, 2");
const serviceMean = () => optionBinding("service");

/** Return the targets. The suggested limit is about one service time. */
function wanted({ service, time_unit: unit }) {
  const seconds = service ? inSeconds(service.summary.mean, "time", unit) : inSeconds(serviceMean().get(), "time", "s");
  return targets({
    choices: METRICS.map((name) => [name, metric(name).label]),
    usualMetrics: ["wait_p95", "utilization"],
    usualTime: written(rounded(seconds || 1, 1), "time"),
  });
}

function fields(fit) {
  const service = !fit.service && amountField("Average service time", serviceMean(), { kind: "time", usualUnit: "s" });
  return [
    service && h("p.hint", "The log has no durations. Give their average, and they are drawn as exponential."),
    h(
      "div.row",
      h("div.wide", textField("Also at this many times the traffic", speedups())),
      service && h("div.wide", service),
    ),
    wanted(fit).fields(),
  ];
}

/** Return the request of a replay for each level of traffic. */
function replays(fit, file) {
  const factors = readList(speedups().get());
  const { requested } = wanted(fit);
  const hadNoWaits = fit.service && optionBinding("servers").get().trim() === "infinite";
  const query = {
    ...readingQuery(PATH),
    logged_servers: fit.response_times?.servers ?? (hadNoWaits ? "infinite" : undefined),
    targets: requested.map((each) => JSON.stringify(each)),
    service: fit.service ? undefined : JSON.stringify({ type: "exponential", mean: serviceMean().get() }),
  };
  const requests = [...new Set([1, ...factors])].map((speedup) => ({ path: PATH, file, query: { ...query, speedup } }));
  return { requests, names: [...new Set(requested.map((each) => each.metric))] };
}

function result(results, { requests, names, told }) {
  const traffic = (index) =>
    index ? `${number(requests[index].query.speedup)} times the traffic` : "The log's traffic";
  const needs = (index) => h("strong", counted(results[index].servers, "server"));
  const last = results.length - 1;
  const others = names.filter((name) => name !== "utilization");
  const rows = results.map(({ servers, metrics, time_unit: unit }, index) => [
    traffic(index),
    number(servers),
    percent(metrics.utilization),
    ...others.map((name) => readable(name, metrics[name], unit)),
  ]);
  showFurtherCommands(
    COMMAND_TITLE,
    requests.map((request, index) => asAwaitedJob(request, results[index].seed)),
  );
  announce(`The log needs ${counted(results[0].servers, "server")}`);
  return [
    methodLine({ method: { accuracy: results[0].accuracy, name: "Replay of this log" } }),
    h(
      "p.sentence",
      "This traffic needs ",
      needs(0),
      last > 0 && [`, and ${number(requests[last].query.speedup)} times as much needs `, needs(last)],
      ".",
    ),
    table("Servers needed", ["Traffic", "Servers", "Busy", ...others.map((name) => metric(name).label)], rows),
    warnings(
      results[0],
      results.flatMap((each) => each.warnings).filter((each) => !told.includes(each)),
    ),
  ];
}

/** Return the sizing card for a log. */
export function serversNeeded(leaving) {
  const panel = new AnswerPanel(result, leaving, { name: "replay", commandTitle: COMMAND_TITLE });
  const status = h("p.hint");

  async function replayAll({ requests }, signal) {
    const results = [];
    try {
      for (const request of requests) {
        const doing = `Replaying the log, ${results.length + 1} of ${requests.length}`;
        const report = (job) => fill(status, job?.status === "queued" ? "Waiting for a worker" : doing);
        fill(status, doing);
        results.push(await resultOfPassingJob(request, report, signal));
      }
      return results;
    } finally {
      if (!signal.aborted) fill(status);
    }
  }

  function ask(fit, file) {
    if (!fit.service && serviceMean().get() === "") panel.clear();
    else panel.ask({ ...replays(fit, file), told: fit.warnings }, { get: replayAll });
  }

  const subtitle = "By replaying the log itself. For more traffic, the times between its arrivals are shortened";
  return sizingCard({ title: "Servers needed", subtitle, fields, status, panel, ask });
}
