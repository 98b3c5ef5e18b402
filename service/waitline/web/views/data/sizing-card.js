// A sizing card holds the controls for a fitted file's targets, and a panel that answers again after each edit.

import { fill, h } from "../../lib/dom.js";
import { card } from "../../ui/blocks.js";
import { redraw } from "../../ui/fields.js";

/**
 * `fields(fit)` gives the controls, and `ask(fit, file)` fills the panel. A `status` stands between the two.
 * Of the result, `cardFor(fit, file)` gives the card, and `update(isSameFile)` follows each edit.
 */
export function sizingCard({ title, subtitle, fields, status, panel, ask }) {
  const controls = h("div.stack");
  let shown;

  function cardFor(fit, file) {
    shown = { fit, file };
    fill(controls, fields(fit));
    panel.clear(h("div.skeleton"));
    ask(fit, file);
    return card({ title, subtitle }, controls, status, panel.element);
  }

  function update(isSameFile) {
    if (!isSameFile) shown = undefined;
    if (!shown) return panel.clear();
    redraw(controls, fields(shown.fit));
    ask(shown.fit, shown.file);
  }

  return { cardFor, update };
}
