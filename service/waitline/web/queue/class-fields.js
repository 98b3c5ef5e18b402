// The part of the form that edits classes of customers.

import { button, h } from "../lib/dom.js";
import { unusedName } from "../lib/format.js";
import { modelBinding, setModel, state } from "../lib/state.js";
import { group, idOf, textField } from "../ui/fields.js";
import { QUEUE } from "./schema.js";
import { distributionFields } from "./shape-fields.js";

export const streamFields = (path) =>
  ["arrival", "service"].map((name) => distributionFields(QUEUE.fields[name], `${path}.${name}`));

/** Turn the one stream of customers into the first class, or keep only the first class. */
export function useClasses(wanted) {
  const { arrival, service, classes, ...rest } = state.model.queue;
  if (!wanted && rest.discipline?.endsWith("priority")) delete rest.discipline;
  const streams = wanted
    ? { classes: [{ name: "Class 1", arrival, service }] }
    : { arrival: classes[0].arrival, service: classes[0].service };
  setModel({ ...state.model, queue: { ...streams, ...rest } });
}

/** The list of classes at `path`. `fieldsOf(path)` gives the fields of one, but for its name. */
export function classFields(path, fieldsOf) {
  const binding = modelBinding(path);
  const classes = binding.get();

  function replace(changed, focusAt) {
    binding.set(changed, true);
    document.getElementById(idOf(`${path}.${focusAt}.name`)).focus();
  }

  function add() {
    const name = unusedName("Class", ["Class", ...classes.map((each) => each.name)]);
    replace([...classes, { ...structuredClone(classes.at(-1)), name }], classes.length);
  }

  const remove = (index) => replace(classes.toSpliced(index, 1), Math.max(index - 1, 0));
  const raise = (index) => replace(classes.toSpliced(index - 1, 2, classes[index], classes[index - 1]), index - 1);

  const cards = classes.map((_, index) =>
    h(
      "div.class-card",
      { role: "group", "aria-label": `Class ${index + 1}` },
      textField(`Name of class ${index + 1}`, modelBinding(`${path}.${index}.name`)),
      fieldsOf(`${path}.${index}`),
      classes.length > 1 &&
        h(
          "div.actions",
          index > 0 && button("Move up", () => raise(index), ".link"),
          button("Remove", () => remove(index), ".link"),
        ),
    ),
  );
  return group(path, "Classes", h("p.hint", "Classes, highest priority first."), cards, button("Add a class", add));
}
