// A binding, `{name, get, set}`, lets a field read and write one value in the store.
//
// Its name is the value's dotted path in the request, so an error from the API finds its field by that name.
// `set(value, more)` passes `more` on to the store's `edit`.

import { edit, setOptions, state } from "./state.js";
import { rounded } from "./units.js";
import { isSame, withValueAt, withoutUndefined } from "./values.js";

/** Write a name that a user chose as one step of a dotted path. */
export const asStep = (name) => name.replaceAll("%", "%25").replaceAll(".", "%2E");

/** Bind a part of the model. Setting it to undefined removes it. */
export function modelBinding(name) {
  const steps = name.split(".").map(decodeURIComponent);
  return {
    name,
    get: () => steps.reduce((value, step) => value?.[step], state.model),
    set: (value, more) => edit({ model: withValueAt(state.model, steps, value), ...more }),
  };
}

/** Bind one entry of an object in the model. The object is there only while it has entries. */
export function entryBinding(path, key) {
  const holder = modelBinding(path);
  return {
    name: `${path}.${asStep(key)}`,
    get: () => new Map(Object.entries(holder.get() ?? {})).get(key),
    set(value, more) {
      const entries = withoutUndefined({ ...holder.get(), [key]: value });
      holder.set(Object.keys(entries).length > 0 ? entries : undefined, more);
    },
  };
}

/** Bind several fields of an object in the model, as one object that has just those. */
export function fieldsBinding(path, names) {
  const holder = modelBinding(path);
  const picked = (object) => Object.fromEntries(names.map((name) => [name, object[name]]));
  return {
    name: `${path}.${names.join("+")}`,
    get: () => withoutUndefined(picked(holder.get())),
    set: (value, more) => holder.set(withoutUndefined({ ...holder.get(), ...picked(value) }), more),
  };
}

/** Let a share of the model be typed as a percentage. */
export function asPercentage({ name, get, set }) {
  const scaled = (value, factor) => (typeof value === "number" ? rounded(value * factor, 12) : value);
  return { name, isPercentage: true, get: () => scaled(get(), 100), set: (value) => set(scaled(value, 0.01)) };
}

/** Bind an option of the current view. */
export function optionBinding(name, fallback = "") {
  return {
    name,
    get: () => state.options[name] ?? fallback,
    set: (value) => setOptions({ [name]: String(value ?? "") }),
  };
}

/**
 * Bind an option that is one of `choices`, each `[value, label]`. A value that is no longer among them stays chosen,
 * under the label that `labelOf` gives, so that the user sees it refused instead of getting another in its place.
 */
export function choiceBinding(name, choices, fallback = choices[0][0], labelOf = String) {
  const binding = optionBinding(name, fallback);
  const chosen = binding.get();
  const isOffered = choices.some(([value]) => value === chosen);
  return { ...binding, choices: isOffered ? choices : [...choices, [chosen, labelOf(chosen)]] };
}

const setAside = new Map();

/**
 * Switch a value from one alternative to another, as a checkbox or a list of families does. `convert()` gives the new
 * value. What the user had is set aside, and it comes back if they return to that alternative with no edit between.
 */
export function switchTo(binding, { from, to, convert, note }) {
  const key = `${state.subject.name} ${binding.name}`;
  const last = setAside.get(key);
  const values = last && isSame(last.current, binding.get()) ? last.values : new Map();
  values.set(from, binding.get());
  const current = values.has(to) ? values.get(to) : convert();
  setAside.set(key, { current, values });
  binding.set(current, { note });
}

/** Switch between the two alternatives of a checkbox. */
export const toggle = (binding, wanted, convert, note) =>
  switchTo(binding, { from: !wanted, to: wanted, convert, note });

/** Forget what was set aside. This is needed when paths come to mean other things, as after removing a station. */
export const forgetAlternatives = () => setAside.clear();
