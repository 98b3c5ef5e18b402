// What both Data views share: a file, the options for reading it, and the report of how it was read.

import { h } from "../../lib/dom.js";
import { capitalized, counted } from "../../lib/format.js";
import { choiceBinding, optionBinding, setOptions } from "../../lib/state.js";
import { UNITS } from "../../lib/units.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { card, table } from "../../ui/blocks.js";
import { dropZone } from "../../ui/drop-zone.js";
import { disclosure, selectField, textField } from "../../ui/fields.js";

const MOST_SKIPPED_SHOWN = 200;
const DETECT = ["", "Detect"];

/** Options that settle an ambiguous file, by their name in the query. */
const FORMATS = {
  duration_unit: ["Durations are in", [DETECT, ...Object.entries(UNITS).map(([unit, { name }]) => [unit, name])]],
  delimiter: ["Columns split by", [DETECT, [",", "Commas"], [";", "Semicolons"], ["\t", "Tabs"]]],
  decimal: ["Decimal mark", [DETECT, [".", "Point"], [",", "Comma"]]],
  date_order: ["Dates", [DETECT, ["day_first", "Day first"], ["month_first", "Month first"]]],
};

/** Each route's file. It outlives a visit to another view, but no address can hold it. */
const files = new Map();

function readingFields(columns) {
  const formats = Object.entries(FORMATS).map(([name, [label, choices]]) => ({
    label,
    binding: choiceBinding(name, choices),
  }));
  const texts = Object.entries({ encoding: "Encoding", ...columns }).map(([name, label]) => ({
    label,
    binding: optionBinding(name),
  }));
  return [...formats, ...texts];
}

function readingCard({ columns, rows_read: read, rows_skipped: skipped }) {
  const used = Object.entries(columns).filter(([, heading]) => heading !== null);
  const roles = used.map(([role, heading]) => [capitalized(role.replaceAll("_", " ")), String(heading)]);
  const reasons = skipped.slice(0, MOST_SKIPPED_SHOWN).map(({ line, reason }) => [String(line), capitalized(reason)]);
  return card(
    {
      title: "How the file was read",
      subtitle: `${counted(read, "row")} read, ${skipped.length || "none"} skipped`,
    },
    table("Columns", ["Used as", "Column"], roles, ".prose"),
    reasons.length > 0 && table("Skipped rows", ["Skipped line", "Why"], reasons, ".prose"),
    skipped.length > reasons.length &&
      h("p.hint", `These are the first ${reasons.length}. The command below lists them all.`),
  );
}

/**
 * A view that sends a file to `path`. `columns` labels its options that name columns, `fields()` gives its own
 * controls, `query()` its own options, and `render` is as for an AnswerPanel.
 */
export function fileView(leaving, { path, hint, columns, fields, query, render }) {
  const panel = new AnswerPanel((answer, asked) => [render(answer, asked), readingCard(answer)], leaving);
  const given = () => readingFields(columns).filter(({ binding }) => binding.get() !== "");

  function take(file) {
    files.set(path, file);
    setOptions({});
  }

  function controls() {
    const reading = readingFields(columns).map(({ label, binding }) =>
      (binding.choices ? selectField : textField)(label, binding),
    );
    const note = h("p.hint", "Columns are found by their headings. Name one here only if it was not found.");
    const more = disclosure("more-reading", "How to read the file", given().length > 0, note, h("div.row", reading));
    return h("section.card", dropZone(files.get(path), hint, take), fields(), more);
  }

  function request() {
    const reading = Object.fromEntries(given().map(({ binding }) => [binding.name, binding.get()]));
    return { path, file: files.get(path) ?? new File([], "data.csv"), query: { ...query(), ...reading } };
  }

  // What settles a file that could not be read is among the folded options.
  panel.element.addEventListener("refused", ({ detail }) => {
    if (detail.code === "unreadable_file") document.getElementById("more-reading").parentElement.open = true;
  });

  const update = (asked) => (files.has(path) || optionBinding("job").get() ? panel.ask(asked) : panel.clear());
  return { results: panel.element, controls, request, update };
}
