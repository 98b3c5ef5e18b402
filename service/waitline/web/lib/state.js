// What the user has set: the model, which the views of one subject share, and each view's own options.
//
// Fields read and write it through bindings, `{name, get, set}`. A name is the field's dotted path in the request,
// so the API's errors find their field by it.

import { rounded } from "./units.js";

export const state = {
  view: "",
  /** What the view asks about (see subjects.js). */
  subject: null,
  /** Such as `{queue, time_unit, answer_within}`, just as the API takes them. */
  model: null,
  /** The current view's options, all text. Those named `job` or `..._job` hold the ids of its jobs. */
  options: {},
};

/**
 * Fires "change" after every edit, "reshape" before it if forms must be drawn again, and "address" when the address
 * alone must follow. A view fires "learn" when its controls' defaults have changed with no edit.
 */
export const events = new EventTarget();

const emit = (...types) => types.forEach((type) => events.dispatchEvent(new Event(type)));

export const withoutJobs = (options) =>
  Object.fromEntries(Object.entries(options).filter(([name]) => !/job$/.test(name)));

/** A job answers the question as it was, so an edit takes it out of the address. */
function changed(reshape) {
  state.options = withoutJobs(state.options);
  emit(...(reshape ? ["reshape"] : []), "change", "address");
}

export function setModel(model) {
  state.model = model;
  changed(true);
}

/** An option that is set to undefined goes back to its default. */
export function setOptions(options, reshape = true) {
  const merged = Object.entries({ ...state.options, ...options });
  state.options = Object.fromEntries(merged.filter(([, value]) => value !== undefined));
  changed(reshape);
}

export function rememberJob(option, id) {
  state.options[option] = id;
  emit("address");
}

/** The state as it is now, which later edits leave alone. */
export const snapshot = () => ({ ...state, model: structuredClone(state.model), options: { ...state.options } });

/** A copy of the fields of the model that every request takes, and of those that are named. */
export function modelWith(...names) {
  const wanted = ["queue", "network", "time_unit", "answer_within", ...names];
  return structuredClone(Object.fromEntries(Object.entries(state.model).filter(([name]) => wanted.includes(name))));
}

/** A name that a user chose, as one step of a dotted path. */
export const asStep = (name) => name.replaceAll("%", "%25").replaceAll(".", "%2E");

const valueAt = (steps) => steps.reduce((value, step) => value?.[step], state.model);

/** A part of the model. Setting it to undefined removes it. */
export function modelBinding(name) {
  const steps = name.split(".").map(decodeURIComponent);
  return {
    name,
    get: () => valueAt(steps),
    set(value, reshape = false) {
      const parent = valueAt(steps.slice(0, -1));
      if (value === undefined) delete parent[steps.at(-1)];
      else parent[steps.at(-1)] = value;
      changed(reshape);
    },
  };
}

/** One entry of an object in the model. The object is there only while it has entries. */
export function entryBinding(path, key) {
  const holder = modelBinding(path);
  return {
    name: `${path}.${asStep(key)}`,
    get: () => new Map(Object.entries(holder.get() ?? {})).get(key),
    set(value, reshape = false) {
      const entries = Object.entries({ ...holder.get(), [key]: value }).filter(([, each]) => each !== undefined);
      holder.set(entries.length ? Object.fromEntries(entries) : undefined, reshape);
    },
  };
}

/** A share of the model, typed as a percentage. */
export function asPercentage({ name, get, set }) {
  const scaled = (value, factor) => (typeof value === "number" ? rounded(value * factor, 12) : value);
  return { name, get: () => scaled(get(), 100), set: (value, reshape) => set(scaled(value, 0.01), reshape) };
}

/** An option of the current view. */
export function optionBinding(name, fallback = "") {
  return {
    name,
    get: () => state.options[name] ?? fallback,
    set: (value, reshape = false) => setOptions({ [name]: String(value ?? "") }, reshape),
  };
}

/** An option that is one of `choices`, each `[value, label]`: the first, unless the address names another. */
export function choiceBinding(name, choices, fallback = choices[0][0]) {
  const { get, set } = optionBinding(name);
  return { name, choices, set, get: () => (choices.some(([value]) => value === get()) ? get() : fallback) };
}
