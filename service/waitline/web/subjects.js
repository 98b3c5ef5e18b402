// A subject is what views ask about: a queue, a network or a timeline. Each has its own model, as the API takes it.
//
// A subject's module gives
//   name            its name in SUBJECTS
//   title, form()   the heading and the fields beside the view
//   examples        models by name; a newcomer sees the first
//   kept            the fields of the model that stay when an example is chosen
//   shape           the model's fields (see queue/schema.js)
//   isWhole(model)  whether the form can show a model of that shape
// and it may give
//   pathOf(station)  where the queue that the API calls unstable is in the model
//   simulationView   the view that simulates it

import { fits, withoutNulls } from "./queue/schema.js";

export const SUBJECTS = {
  queue: () => import("./queue/subject.js"),
  network: () => import("./network/subject.js"),
  timeline: () => import("./timeline/subject.js"),
};

/** Return the model in some JSON, or null if the form could not show all of it. The API judges its values. */
export function modelFrom(json, { shape, isWhole }) {
  const model = withoutNulls(json);
  return fits(shape, model) && isWhole(model) ? { ...model, time_unit: model.time_unit ?? "s" } : null;
}
