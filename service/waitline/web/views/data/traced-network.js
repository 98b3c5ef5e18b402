// These cards draw the network that was fitted to traces, and find the pools that it needs at more traffic.

import { optionBinding } from "../../lib/bindings.js";
import { announce, h } from "../../lib/dom.js";
import { counted, number } from "../../lib/format.js";
import { metric } from "../../lib/metrics.js";
import { inSeconds, readList, rounded, written } from "../../lib/units.js";
import { withoutNulls } from "../../queue/schema.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { methodLine, table } from "../../ui/blocks.js";
import { rowCell } from "../../ui/bounds.js";
import { textField } from "../../ui/fields.js";
import { warnings } from "../../ui/messages.js";
import { targets } from "../../ui/targets.js";
import { drawingCard } from "../network/drawing.js";
import { networkSummary, timeCard } from "../network/results.js";
import { sizingCard } from "./sizing-card.js";

const METRICS = ["sojourn_p95", "sojourn_p99", "mean_sojourn"];

const factors = () => optionBinding("speedup", "2");

/** Return the targets. The suggested limit is about twice the p95 of the traces. */
function wanted({ observed, time_unit: unit }) {
  const seconds = inSeconds(2 * (observed.sojourn_p95 ?? observed.mean_sojourn), "time", unit);
  return targets({
    choices: METRICS.map((name) => [name, metric(name).label]),
    usualMetrics: METRICS,
    usualTime: written(rounded(seconds || 1, 1), "time"),
  });
}

const fields = (fit) => [
  h("div.row", h("div.wide", textField("At this many times the traffic", factors()))),
  wanted(fit).fields(),
];

/** Give every service a pool to size, unless the user has said that its servers are infinite. */
function withPools(network) {
  const given = optionBinding("servers").get().split(",");
  const isUnlimited = (name) => given.some((each) => ["infinite", `${name}:infinite`].includes(each.trim()));
  const stations = network.stations.map((each) =>
    each.servers === "infinite" && !isUnlimited(each.name) ? { ...each, servers: 1 } : each,
  );
  return { ...network, stations };
}

function sizing(fit) {
  const { requested } = wanted(fit);
  const body = {
    network: withPools(withoutNulls(fit.network)),
    time_unit: fit.time_unit,
    vary: [{ field: "load_factor", values: readList(factors().get()) }],
    size: { find: "servers", targets: requested },
    metrics: [...new Set(requested.map((each) => each.metric))],
  };
  return { path: "sweep", body, measured: fit.network.stations };
}

function pools(sweep, { body, measured }) {
  const { rows, time_unit: unit } = sweep;
  const traffic = ({ load_factor: factor }) => `${number(factor)} times the traffic`;
  const sized = measured.filter(({ name }) => sweep.metrics.includes(`servers.${name}`));
  const needs = sized.map(({ name, servers }) => [
    name,
    servers === "infinite" ? "Not known" : number(servers),
    ...rows.map((row) => number(row[`servers.${name}`])),
  ]);
  const results = body.metrics.map((name) => [metric(name).label, "", ...rows.map((row) => rowCell(row, name, unit))]);
  const last = rows.findLast((row) => row.value !== null);
  if (!last) return warnings(sweep);
  announce(`${traffic(last)} needs ${counted(last.value, "server")}`);
  return [
    methodLine({ method: { accuracy: last.accuracy, name: "A search over the fitted network" } }),
    h("p.sentence", `${traffic(last)} needs `, h("strong", counted(last.value, "server")), " in all."),
    table("Pools needed", ["Service", "Measured", ...rows.map(traffic)], [...needs, ...results]),
    warnings(sweep),
  ];
}

const graph = (analysis, { body }) => [
  networkSummary(analysis),
  drawingCard(body.network, analysis, null),
  timeCard(analysis),
];

/** `graphFor(fit)` and `poolsFor(fit)` give the cards for traces, and `update(isSameFile)` follows each edit. */
export function tracedNetwork(leaving) {
  const graphPanel = new AnswerPanel(graph, leaving, { name: "network" });
  const poolsPanel = new AnswerPanel(pools, leaving, { name: "pools", commandTitle: "The pools needed" });
  const poolsCard = sizingCard({
    title: "Pools needed",
    subtitle: "The fewest threads, workers or connections at each service",
    fields,
    panel: poolsPanel,
    ask: (fit) => poolsPanel.ask(sizing(fit)),
  });

  function graphFor({ network, time_unit: unit }) {
    graphPanel.clear(h("div.skeleton"));
    graphPanel.ask({ path: "network", body: { network: withoutNulls(network), time_unit: unit } });
    return graphPanel.element;
  }

  function update(isSameFile) {
    if (!isSameFile) graphPanel.clear();
    poolsCard.update(isSameFile);
  }

  return { graphFor, poolsFor: poolsCard.cardFor, update };
}
