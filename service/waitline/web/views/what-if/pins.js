// Queues that are pinned, to be compared with the one in the form.

import { addressOf } from "../../lib/address.js";
import { h } from "../../lib/dom.js";
import { unusedName } from "../../lib/format.js";
import { state } from "../../lib/state.js";
import { queueWithUnits } from "../../queue/model.js";

/** With the queue in the form, as many as there are colours. */
export const MOST_PINS = 5;

export const pins = () => state.model.pinned ?? [];

/** The pins, and the present queue after them. */
export function withPin(name) {
  const { queue, time_unit: unit } = state.model;
  const taken = pins().map((each) => each.name);
  return [...pins(), { name: unusedName(name, taken), queue: queueWithUnits(queue, unit) }];
}

export function pinLink(name) {
  const href = addressOf({ view: "compare", model: { ...state.model, pinned: withPin(name) } });
  return pins().length < MOST_PINS && h("a.button.link", { id: "pin", href }, "Pin to compare");
}
