// This view finds the servers at each station, or the most load, at which a network meets some targets.

import { choiceBinding, optionBinding } from "../../lib/bindings.js";
import { announce, h } from "../../lib/dom.js";
import { inWords, number } from "../../lib/format.js";
import { metric } from "../../lib/metrics.js";
import { priceOption } from "../../lib/references.js";
import { modelWith, state } from "../../lib/state.js";
import { numberOrText, rounded, written } from "../../lib/units.js";
import { addressFor } from "../../navigation.js";
import { meanOf } from "../../queue/families.js";
import { withFound } from "../../queue/model.js";
import { amountField } from "../../ui/amount.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { approximationNote } from "../../ui/approximation.js";
import { summaryCard, table } from "../../ui/blocks.js";
import { disclosure, selectField } from "../../ui/fields.js";
import { warnings } from "../../ui/messages.js";
import { targets } from "../../ui/targets.js";
import { doubtNotice, targetTable, verdict, verdictLines } from "../what-if/sizing.js";
import { drawingCard } from "./drawing.js";
import { networkFigures } from "./results.js";

const END_TO_END = ["mean_wait", "mean_sojourn", "sojourn_p95", "sojourn_p99", "throughput", "p_block"];
const OF_A_STATION = ["utilization", "mean_wait", "wait_p95"];

const sized = () => state.model.network.stations.filter(({ servers }) => servers !== "infinite");
const price = ({ name }) => optionBinding(priceOption(name));

const hasPrices = () => sized().some((station) => price(station).get() !== "");

function find() {
  const { population, classes } = state.model.network;
  const isClosed = population || classes?.every((each) => each.population);
  const load = isClosed ? ["population", "The largest population"] : ["arrival_rate", "The highest arrival rate"];
  return choiceBinding(
    "find",
    [["servers", `The ${hasPrices() ? "cheapest" : "fewest"} servers in all`], load],
    undefined,
    inWords,
  );
}

/** Return the targets. The suggested limit is a tenth of all service times together, so that it suits the network. */
function wanted() {
  const { network, time_unit: unit } = state.model;
  const names = [
    ...END_TO_END,
    ...(network.classes ?? []).flatMap(({ name }) => END_TO_END.map((each) => `classes.${name}.${each}`)),
    ...sized().flatMap(({ name }) => OF_A_STATION.map((each) => `stations.${name}.${each}`)),
  ];
  const seconds = sized().reduce((sum, { service = {} }) => sum + (meanOf(service, unit) || 0), 0);
  return targets({
    choices: names.map((name) => [name, metric(name).label]),
    usualMetrics: ["mean_wait", sized()[0] ? `stations.${sized()[0].name}.utilization` : "mean_sojourn"],
    usualTime: written(rounded(seconds / 10, 1) || 1, "time"),
  });
}

function prices() {
  const given = find().get() === "servers" ? sized().filter((station) => price(station).get() !== "") : [];
  return given.length > 0
    ? Object.fromEntries(given.map((each) => [each.name, numberOrText(price(each).get())]))
    : undefined;
}

function controls() {
  const priceFields = sized().map((station) => amountField(station.name, price(station), { placeholder: "1" }));
  const hint = h("p.hint", "The price of one server at each station. With prices, the cheapest set is found.");
  return h(
    "section.card",
    h("div.row", h("div.wide", selectField("Find", find()))),
    wanted().fields(),
    find().get() === "servers" && disclosure("more-costs", "Costs", Boolean(prices()), hint, h("div.row", priceFields)),
  );
}

function request() {
  return {
    path: "size",
    body: { ...modelWith("solve_by"), find: find().get(), targets: wanted().requested, costs: prices() },
  };
}

function withServers(network, servers) {
  const found = new Map(Object.entries(servers ?? {}));
  const stations = network.stations.map((each) =>
    found.has(each.name) ? withFound(each, "servers", found.get(each.name)) : each,
  );
  return { ...network, stations };
}

function result(sizing, asked, panel) {
  const { analysis, servers, value } = sizing;
  const { network, costs } = asked.body;
  function linkTo(found, label) {
    const href = addressFor("network", { ...state.model, network: withServers(network, found.servers) });
    return found.servers && h("div.actions", h("a.button", { href }, label));
  }
  const changes =
    servers &&
    network.stations
      .filter(({ name }) => Object.hasOwn(servers, name))
      .map(({ name, servers: now = 1 }) => [name, String(now), number(servers[name])]);
  announce(verdict(sizing).join(""));
  return [
    summaryCard(
      verdictLines(sizing),
      costs && h("p.muted", `At your prices they cost ${number(value)}.`),
      networkFigures(analysis),
      h(
        "div.side-by-side",
        changes && table("Servers by station", ["Station", "Now", "Needed"], changes),
        targetTable(sizing, asked.body.targets),
      ),
      linkTo(sizing, "Use it in the network"),
    ),
    doubtNotice(sizing, linkTo),
    drawingCard(withServers(network, servers), analysis),
    approximationNote(analysis, asked, panel),
    warnings(sizing, [...sizing.warnings, ...analysis.warnings]),
  ];
}

export default function networkSizeView(leaving) {
  const panel = new AnswerPanel(result, leaving);
  return { results: panel.element, controls, request, update: (asked) => panel.ask(asked) };
}
