// What the user has set: the model, which all views share, and each view's own options.
//
// Fields read and write it through bindings, `{name, get, set}`. A name is the field's dotted path in the request,
// so the API's errors find their field by it.

export const state = {
  view: "",
  /** `{queue, time_unit, answer_within}`, just as the API takes them. */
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

export const valueAt = (root, path) => path.split(".").reduce((value, step) => value?.[step], root);

/** A part of the model. Setting it to undefined removes it. */
export function modelBinding(name) {
  const steps = name.split(".");
  const last = steps.pop();
  return {
    name,
    get: () => valueAt(state.model, name),
    set(value, reshape = false) {
      const parent = steps.reduce((part, step) => part[step], state.model);
      if (value === undefined) delete parent[last];
      else parent[last] = value;
      changed(reshape);
    },
  };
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
