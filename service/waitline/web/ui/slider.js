// A slider's range is set around the value that was last typed.

import { h } from "../lib/dom.js";
import { rounded } from "../lib/units.js";
import { onTyping } from "./fields.js";

const STEPS_PER_DOUBLING = 20;

/**
 * Return the slider's range and position for this kind of amount, and a function that gives the value at a position.
 */
function scaleAround(value, kind) {
  if (kind === "count") return { min: 1, max: Math.max(10, 2 * value), step: 1, position: value, valueAt: Number };
  if (kind === "spread") return { min: 0, max: Math.max(3, 2 * value), step: 0.05, position: value, valueAt: Number };
  const valueAt = (position) => (position ? rounded(value * 2 ** (position / STEPS_PER_DOUBLING), 3) : value);
  return { min: -2 * STEPS_PER_DOUBLING, max: 2 * STEPS_PER_DOUBLING, step: 1, position: 0, valueAt };
}

export function slider(label, name, kind, onSlide) {
  let scale;
  const element = h("input", {
    id: `slider-${name}`,
    type: "range",
    "aria-label": `Adjust ${label.toLowerCase()}`,
    oninput: onTyping(() => {
      const value = scale.valueAt(element.valueAsNumber);
      element.setAttribute("aria-valuetext", value);
      onSlide(value);
    }),
  });

  function centre(value) {
    element.disabled = typeof value !== "number" || value < 0 || (value === 0 && kind !== "spread");
    if (element.disabled) return;
    scale = scaleAround(value, kind);
    Object.assign(element, { min: scale.min, max: scale.max, step: scale.step, value: scale.position });
    element.setAttribute("aria-valuetext", value);
  }

  return { element, centre };
}
