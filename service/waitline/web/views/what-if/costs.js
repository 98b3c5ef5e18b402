// These prices give the metric `cost`. They are part of the model, so every What if view has them.

import { entryBinding } from "../../lib/bindings.js";
import { h } from "../../lib/dom.js";
import { metric, metricChoices } from "../../lib/metrics.js";
import { state } from "../../lib/state.js";
import { amountField } from "../../ui/amount.js";
import { disclosure, group } from "../../ui/fields.js";

const PRICES = {
  server: ["One server", "rate"],
  waiting: ["One customer waiting", "rate"],
  lost: ["One customer lost", "number"],
};

export const metricsAndCost = () => [...metricChoices(), ["cost", metric("cost").label]];

/** Return the field for a price. People price time by the hour, so that is the unit that an empty field offers. */
export const priceField = (label, binding, kind, placeholder = "0") =>
  amountField(label, binding, { kind, placeholder, usualUnit: "h" });

/** The prices are unfolded if there are any, or if the question `needsThem`. */
export function costFields(needsThem = false) {
  const fields = Object.entries(PRICES).map(([name, [label, kind]]) =>
    priceField(label, entryBinding("costs", name), kind),
  );
  const prices = group("costs", "Costs", h("p.hint", "Prices, in any one currency."), h("div.row", fields));
  return disclosure("more-costs", "Costs", needsThem || Boolean(state.model.costs), prices);
}
