// The fields of one class of a network: how it comes, and where its times and routes are its own.

import { h } from "../lib/dom.js";
import { asStep, entryBinding, modelBinding, state } from "../lib/state.js";
import { objectShape } from "../queue/schema.js";
import { distributionFields } from "../queue/shape-fields.js";
import { amountField } from "../ui/amount.js";
import { checkbox, selectField } from "../ui/fields.js";
import { routeFields, stationField } from "./route-fields.js";

const { fields: CLASS } = objectShape("NetworkClass");

const KINDS = [
  ["open", "Arrive from outside"],
  ["closed", "Circulate in a fixed number"],
];
const SOURCES = { open: { arrival: { type: "exponential", rate: "1/min" } }, closed: { population: 10 } };

function sourceFields(path) {
  const binding = modelBinding(path);
  const isOpen = Boolean(binding.get().arrival);
  function choose(kind) {
    const { arrival, population, ...rest } = binding.get();
    binding.set({ ...rest, ...structuredClone(SOURCES[kind]) }, true);
  }
  return [
    selectField("Its customers", {
      name: `${path}.kind`,
      choices: KINDS,
      get: () => (isOpen ? "open" : "closed"),
      set: choose,
    }),
    isOpen
      ? distributionFields(CLASS.arrival, `${path}.arrival`)
      : amountField("Population", modelBinding(`${path}.population`), { kind: "count", slide: true }),
    stationField(isOpen ? "They arrive at" : "A cycle is counted at", modelBinding(`${path}.entry`)),
  ];
}

function ownService(path, { name, service = { type: "exponential", mean: 1 } }) {
  const binding = entryBinding(`${path}.service`, name);
  const toggle = (wanted) => binding.set(wanted ? structuredClone(service) : undefined, true);
  return [
    checkbox(`Its own service at ${name}`, Boolean(binding.get()), toggle, `use-${path}.${asStep(name)}`),
    binding.get() && h("div.nested", distributionFields(CLASS.service.items, binding.name, "Service")),
  ];
}

export function networkClassFields(path) {
  const { stations, routing = [] } = state.model.network;
  const routes = modelBinding(`${path}.routing`);
  const toggle = (wanted) => routes.set(wanted ? structuredClone(routing) : undefined, true);
  return [
    sourceFields(path),
    stations.map((station) => ownService(path, station)),
    checkbox("Its own routes", Boolean(routes.get()), toggle, `use-routes-${path}`),
    routes.get() && routeFields(routes.name),
  ];
}
