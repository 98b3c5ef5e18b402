// This module finds the field that a path in a request stands for, and shows errors at their fields.

import { fill } from "../lib/dom.js";
import { events } from "../lib/state.js";
import { unfold } from "./fields.js";

/** The errors of each panel, each `{field, message}`, are kept so that they outlast the redrawing of the forms. */
const errorsBySource = new Map();

/** Return every field and group on the page. */
export const holders = () => [...document.querySelectorAll("[data-field]")];

export const controlIn = (holder) =>
  holder.matches(".field") ? holder.querySelector("[id^='field-']") : holder.querySelector("input, select");

/** Return the `holder` that is closest to a dotted path, if there is one, and the `rest` of the path's steps. */
export function nearestHolder(path) {
  const byName = new Map(holders().map((each) => [each.dataset.field, each]));
  const steps = path.split(".");
  const length = steps.findLastIndex((_, index) => byName.has(steps.slice(0, index + 1).join("."))) + 1;
  return { holder: byName.get(steps.slice(0, length).join(".")), rest: steps.slice(length) };
}

/** Bring a field into sight, and put the keyboard on it. */
export function reveal(path) {
  const { holder } = nearestHolder(path);
  if (!holder) return;
  unfold(holder);
  controlIn(holder)?.focus({ preventScroll: true });
  holder.scrollIntoView({ block: "center" });
}

/** Replace the errors of one source, and unfold their fields. Each error's `field` must be the name of a holder. */
export function showErrors(source, errors) {
  errorsBySource.set(source, errors);
  const names = new Set(errors.map(({ field }) => field));
  for (const holder of holders()) if (names.has(holder.dataset.field)) unfold(holder);
  markFields();
}

export const forgetErrors = () => errorsBySource.clear();

/** Show each error at its field, and clear all others. A field that checks itself has an `ownError`. */
export function markFields() {
  const errors = [...errorsBySource.values()].flat();
  for (const holder of holders()) {
    const message = holder.ownError ?? errors.find(({ field }) => field === holder.dataset.field)?.message;
    const slot = holder.lastElementChild;
    if (!message && !slot.textContent) continue;
    fill(slot, message);
    if (!holder.matches(".field")) continue;
    controlIn(holder).setAttribute("aria-invalid", String(Boolean(message)));
    controlIn(holder).setAttribute("aria-describedby", slot.id);
  }
}

// An error is about what a field held before, so it goes as soon as the user types there.
events.addEventListener("change", ({ detail: { typingIn } }) => {
  for (const [source, errors] of errorsBySource)
    errorsBySource.set(
      source,
      errors.filter(({ field }) => field !== typingIn),
    );
});
