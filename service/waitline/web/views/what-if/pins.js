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

/** The link may be older than the last edit, so it takes the model again when it is clicked. */
export function pinLink(name) {
  const address = () => addressFor("compare", { ...state.model, pinned: withPin(name) });
  const onclick = ({ target }) => (target.href = address());
  return pins().length < MOST_PINS && h("a.button.link", { id: "pin", href: address(), onclick }, "Pin to compare");
}
