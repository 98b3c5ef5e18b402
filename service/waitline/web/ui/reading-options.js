// The options that settle how a file is read. Which of them a route takes, and their choices, come from its schema.

import { h } from "../lib/dom.js";
import { parametersOf } from "../lib/openapi.js";
import { choiceBinding, optionBinding } from "../lib/state.js";
import { UNITS } from "../lib/units.js";
import { inWords } from "../queue/schema.js";
import { selectField, textField } from "./fields.js";

/** These, and every option that names a column. */
const LABELS = {
  row_kind: "One row is",
  where: "Only rows with column:value",
  sheet: "Sheet",
  duration_unit: "Durations are in",
  clock_unit: "Times as numbers are in",
  date_order: "Dates",
  delimiter: "Columns split by",
  decimal: "Decimal mark",
  encoding: "Encoding",
  unserved: "Outcome of the unserved",
  cumulative: "Counts are cumulative",
  interval_length: "Each interval is",
  handle_time: "One handle time for all",
  handle_time_is: "Handle times are the",
  column: "Duration column",
};
const CHOICE_LABELS = {
  ...Object.fromEntries(Object.entries(UNITS).map(([unit, { name }]) => [unit, name])),
  ns: "nanoseconds",
  us: "microseconds",
  true: "yes",
  false: "no",
};
const SEPARATOR = " + ";
export const HEADINGS_ID = "file-headings";

const alternatives = ({ schema }) => schema.anyOf ?? [schema];
const namesColumn = (name) => name.endsWith("column");

/** The reading options of some routes, as their parameters by name. */
export function readingOptions(paths) {
  const all = paths.flatMap((path) => [...parametersOf(path)]);
  return new Map(all.filter(([name, { required }]) => !required && (namesColumn(name) || Object.hasOwn(LABELS, name))));
}

/** Those that are set, as a route's query. Several values of one are typed with a plus between them. */
export function readingQuery(path) {
  const given = [...readingOptions([path])].map(([name, parameter]) => {
    const text = optionBinding(name).get();
    return [name, text && alternatives(parameter).some(({ type }) => type === "array") ? text.split(SEPARATOR) : text];
  });
  return Object.fromEntries(given.filter(([, value]) => value !== ""));
}

/** Of choices that are given both as a sign and by its name, such as a comma, the name is offered. */
function choicesOf(parameter) {
  const values = alternatives(parameter).flatMap((each) =>
    each.type === "boolean" ? ["true", "false"] : (each.enum ?? []),
  );
  const named = values.filter((value) => /^[a-z|]/.test(value));
  return named.map((value) => [value, CHOICE_LABELS[value] ?? value.replaceAll("_", " ")]);
}

export function readingField(parameter) {
  const { name } = parameter;
  const [label, choices] = [LABELS[name] ?? inWords(name), choicesOf(parameter)];
  if (choices.length > 0) return selectField(label, choiceBinding(name, [["", "Detect"], ...choices]));
  return textField(label, optionBinding(name), { list: namesColumn(name) && HEADINGS_ID });
}

export const describedField = (parameter) =>
  h("div.group", readingField(parameter), h("p.hint", parameter.description.replaceAll("`", "")));
