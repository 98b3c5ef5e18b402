// A message from the API is shown in the form's words, with a button for each option that would settle it.

import { button, h } from "../lib/dom.js";
import { notice } from "./blocks.js";
import { reveal } from "./field-errors.js";
import { reworded } from "./wording.js";

/** Return a button that changes the question. It goes when the answer comes, so the keyboard moves to the results. */
export function remedy(label, change, style = ".primary") {
  const onclick = () => {
    change();
    document.getElementById("view").focus({ preventScroll: true });
  };
  return button(label, onclick, style);
}

/** A value that the message names is set at once. Otherwise the button leads to the field. */
function offer({ holder: { binding }, label, value, valueLabel }) {
  if (value === undefined || binding.name === "where") return button(`Set “${label}”`, () => reveal(binding.name));
  return remedy(`Set “${label}” to “${valueLabel}”`, () => binding.set(value), "");
}

/** Return a message's `text`, and its `offers` as buttons. The `context` is as for `reworded`. */
export function message(sentence, context) {
  const { text, mentions } = reworded(sentence, context);
  const hasValue = ({ holder }) => mentions.some((each) => each.holder === holder && each.value !== undefined);
  const useful = mentions.filter((each) => each.value !== undefined || !hasValue(each));
  const distinct = new Map(useful.map((each) => [`${each.label} ${each.value}`, each]));
  return { text, offers: [...distinct.values()].map(offer) };
}

export const actions = (...buttons) => buttons.flat().some(Boolean) && h("div.actions", buttons);

/** Show an answer's warnings, or these `sentences` in their place. */
export function warnings(answer, sentences = answer.warnings ?? []) {
  const items = [...new Set(sentences)].map((sentence) => {
    const { text, offers } = message(sentence, { unit: answer.time_unit });
    return h("li", text, actions(offers));
  });
  return items.length > 0 && notice("warning", null, h("ul", items));
}
