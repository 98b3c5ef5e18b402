// This field takes the name of a station, a class or a pinned queue.
//
// Routes, targets and prices refer to a name, so the store never holds one that is empty or taken. Such a name stays in
// the field with an error, and the store keeps the name from before the typing began.

import { events } from "../lib/state.js";
import { textField } from "./fields.js";

/** These are the names that could not be stored, by field, each as `{text, instead}`. */
const refused = new Map();

events.addEventListener("restore", () => refused.clear());

/** `others` are the names that are taken, and `binding.set` must rename everything that refers to this one. */
export function nameField(label, binding, others) {
  const faultOf = (text) => (!text.trim() ? "A name cannot be empty" : others.includes(text) && "This name is taken");
  let before = binding.get();

  function setError(text) {
    holder.ownError = faultOf(text)
      ? `${faultOf(text)}. Until it has a name of its own, it is “${before}”.`
      : undefined;
  }

  function set(text) {
    refused.set(binding.name, { text, instead: before });
    setError(text);
    binding.set(faultOf(text) ? before : text);
  }

  const last = refused.get(binding.name);
  const shown = last?.instead === before && faultOf(last.text) ? last.text : before;
  const onfocus = () => (before = binding.get());
  const holder = textField(label, { ...binding, get: () => shown, set }, { onfocus });
  setError(shown);
  return holder;
}
