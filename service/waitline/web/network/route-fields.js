// These fields edit a list of routes, which is the network's or a class's own.

import { asPercentage, modelBinding } from "../lib/bindings.js";
import { button, h } from "../lib/dom.js";
import { state } from "../lib/state.js";
import { rounded } from "../lib/units.js";
import { amountField } from "../ui/amount.js";
import { group, idOf, selectField } from "../ui/fields.js";
import { shareOf } from "./edits.js";

const stationNames = () => state.model.network.stations.map(({ name }) => name);

/** Return a list of the stations to choose from. A name in the model is offered even if no station has it. */
export function stationField(label, binding) {
  const choices = [...new Set([...stationNames(), binding.get()])].filter(Boolean).map((name) => [name, name]);
  return selectField(label, { ...binding, choices });
}

/**
 * Propose a route back to the first station, for half of the customers who leave from the last station that has any.
 */
function newRoute(routes) {
  const leaving = (name) =>
    1 - routes.filter(({ from }) => from === name).reduce((sum, route) => sum + shareOf(route), 0);
  const names = stationNames();
  const from = names.findLast((name) => leaving(name) > 1e-9) ?? names[0];
  return { from, to: names[0], probability: rounded(Math.max(leaving(from) || 0, 0) / 2) };
}

export function routeFields(path) {
  const binding = modelBinding(path);
  const routes = binding.get() ?? [];

  function add() {
    binding.set([...routes, newRoute(routes)]);
    document.getElementById(idOf(`${path}.${routes.length}.from`)).focus();
  }

  function remove(index) {
    binding.set(routes.toSpliced(index, 1));
    document.getElementById(`add-${path}`).focus();
  }

  const rows = routes.map((_, index) => {
    const part = (name) => modelBinding(`${path}.${index}.${name}`);
    const fields = [
      stationField("From", part("from")),
      stationField("To", part("to")),
      amountField("Share, %", asPercentage(part("probability")), { placeholder: "100" }),
      button("×", () => remove(index), ".quiet", { "aria-label": `Remove route ${index + 1}` }),
    ];
    return group(`${path}.${index}`, `Route ${index + 1}`, h("div.route", fields));
  });
  return group(
    path,
    "Routes",
    rows,
    h(
      "div.actions",
      button("Add a route", add, ".link", { id: `add-${path}` }),
      h("span.hint", "Those who are not routed leave."),
    ),
  );
}
