// This note says what an approximation assumed, and offers a better method where a job would allow one.

import { modelBinding } from "../lib/bindings.js";
import { h } from "../lib/dom.js";
import { notice } from "./blocks.js";
import { actions, remedy } from "./messages.js";
import { reworded } from "./wording.js";

/** The offer needs the `request` and its `panel`. It sets the model's method, so every view and command follows it. */
export function approximationNote({ method, time_unit: unit }, request, panel) {
  function solveBy(chosen) {
    modelBinding("solve_by").set(chosen);
    panel.submit({ ...request, body: { ...request.body, solve_by: chosen } });
  }
  const canSimulate = method.note?.includes("solve_by 'auto' as a job");
  const offers = actions(
    panel && method.exact_as_job && remedy("Solve it exactly, as a job", () => solveBy("exact"), ""),
    panel && canSimulate && remedy("Allow any method, as a job", () => solveBy("auto"), ""),
  );
  const note = method.note && h("p", reworded(method.note, { unit }).text);
  return (note || offers) && notice("warning", null, note, offers);
}
