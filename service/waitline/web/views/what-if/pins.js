// A queue is pinned so that it can be compared with the one in the form.

import { h } from "../../lib/dom.js";
import { unusedName } from "../../lib/format.js";
import { state } from "../../lib/state.js";
import { addressFor } from "../../navigation.js";
import { queueWithUnits } from "../../queue/model.js";

/** This many pins and the queue in the form use up the colours of a chart. */
export const MOST_PINS = 5;

export const pins = () => state.model.pinned ?? [];

/** Return the pins with the present queue added to them. */
export function withPin(name) {
  const { queue, time_unit: unit } = state.model;
  const taken = pins().map((each) => each.name);
  return [...pins(), { name: unusedName(name, taken), queue: queueWithUnits(queue, unit) }];
}

export function pinLink(name) {
  const href = addressFor("compare", { ...state.model, pinned: withPin(name) });
  return pins().length < MOST_PINS && h("a.button.link", { id: "pin", href }, "Pin to compare");
}
