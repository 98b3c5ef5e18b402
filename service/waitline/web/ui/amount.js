// A field for a number, a list or a matrix, with its unit and perhaps a slider.

import { h } from "../lib/dom.js";
import { state } from "../lib/state.js";
import { UNITS, hasUnit, inSeconds, join, numberOrText, rounded, split } from "../lib/units.js";
import { field, idOf, select } from "./fields.js";
import { slider } from "./slider.js";

const deepMap = (value, change) => (Array.isArray(value) ? value.map((each) => deepMap(each, change)) : change(value));

const readList = (text) =>
  text
    .split(/[,;\t\n]|\s+(?=[-+.\d])/)
    .filter((item) => item.trim())
    .map(numberOrText);
const READERS = [
  numberOrText,
  readList,
  (text) =>
    text
      .split("\n")
      .filter((row) => row.trim())
      .map(readList),
];
const WRITERS = [String, (list) => list.join(", "), (rows) => rows.map((row) => row.join(", ")).join("\n")];

/** A value as `{unit, bare}`: one unit, and the numbers in it. Spellings that only the API reads stay as they are. */
function inOneUnit(value, kind, bareUnit) {
  const unit = split([value].flat(2)[0], kind, bareUnit)?.unit ?? bareUnit;
  const bare = deepMap(value, (each) => {
    const parts = split(each, kind, bareUnit);
    if (!parts) return each;
    return parts.unit === unit ? parts.amount : rounded(inSeconds(each, kind, bareUnit) / inSeconds(1, kind, unit), 12);
  });
  return { unit, bare };
}

/**
 * `kind` is time, rate, share, count, spread or number, and `depth` is 1 for a list and 2 for a matrix. With a `placeholder`
 * the field may be left empty. A `heading` stands in place of the label, and `slide` adds a slider.
 */
export function amountField(label, binding, { kind = "number", depth = 0, placeholder, heading, slide = false } = {}) {
  const value = binding.get() ?? (depth ? [] : "");
  let { unit, bare } = hasUnit(kind) ? inOneUnit(value, kind, state.model.time_unit) : { bare: value };

  const input = h(depth === 2 ? "textarea" : "input", {
    id: idOf(binding.name),
    "aria-label": heading && label,
    placeholder,
    autocomplete: "off",
    spellcheck: "false",
    oninput: () => {
      store();
      range?.centre(bare);
    },
  });
  input.value = WRITERS[depth](bare);

  const unitChoices = Object.keys(UNITS).map((each) => [each, kind === "rate" ? `per ${each}` : each]);
  const units = unit && select(unitChoices, unit, chooseUnit, { "aria-label": `Unit of ${label.toLowerCase()}` });
  const range = slide && !depth ? slider(label, kind, slideTo) : null;
  range?.centre(bare);
  hideNeedlessUnit();

  function store() {
    bare = READERS[depth](input.value);
    hideNeedlessUnit();
    const withUnit = (each) => (unit && typeof each === "number" ? join(each, kind, unit) : each);
    binding.set(bare.length === 0 && placeholder ? undefined : deepMap(bare, withUnit));
  }

  /** Text such as "100/30min" brings its own unit. */
  function hideNeedlessUnit() {
    if (units) units.hidden = typeof bare === "string" && /\d.*[a-z:]/i.test(bare);
  }

  function chooseUnit(chosen) {
    unit = chosen;
    store();
  }

  function slideTo(amount) {
    input.value = amount;
    store();
  }

  return field(
    binding.name,
    heading ?? label,
    h("div.amount", h("div.joined", input, units, kind === "share" && h("span.suffix", "%")), range?.element),
  );
}
