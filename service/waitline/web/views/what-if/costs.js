// The prices that give the metric `cost`. They are part of the model, so every What if view has them.

import { h } from "../../lib/dom.js";
import { METRIC_CHOICES, metric } from "../../lib/metrics.js";
import { entryBinding, state } from "../../lib/state.js";
import { amountField } from "../../ui/amount.js";
import { disclosure, group } from "../../ui/fields.js";

const PRICES = {
  server: ["One server", "rate"],
  waiting: ["One customer waiting", "rate"],
  lost: ["One customer lost", "number"],
};

export const METRICS_AND_COST = [...METRIC_CHOICES, ["cost", metric("cost").label]];

/** `isNeeded` unfolds them. */
export function costFields(isNeeded = false) {
  const fields = Object.entries(PRICES).map(([name, [label, kind]]) => {
    const binding = entryBinding("costs", name);
    // The views' other controls depend on whether there is any price.
    const set = (value) => binding.set(value, value === undefined || !state.model.costs);
    return amountField(label, { ...binding, set }, { kind, placeholder: "0" });
  });
  const prices = group("costs", "Costs", h("p.hint", "Prices, in any one currency."), h("div.row", fields));
  return disclosure("more-costs", "Costs", isNeeded || Boolean(state.model.costs), prices);
}
