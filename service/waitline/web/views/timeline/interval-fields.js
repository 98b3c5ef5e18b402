// The table in which the intervals are edited.

import { button, h } from "../../lib/dom.js";
import { number } from "../../lib/format.js";
import { modelBinding, state } from "../../lib/state.js";
import { inSeconds, numberOrText, rounded } from "../../lib/units.js";
import { clock } from "../../timeline/examples.js";
import { amountField } from "../../ui/amount.js";
import { table } from "../../ui/blocks.js";
import { field, group, idOf } from "../../ui/fields.js";

const MOST_EDITED = 400;
const STEP = 1.1;

const HEADINGS = {
  label: "Label",
  volume: "Arrivals",
  arrival_rate: "Arrival rate",
  servers: "Servers",
  service_mean: "Average service",
  length: "Length",
};

/** The usual columns, and any other that some interval has. */
function columns() {
  const { intervals, autoscaler } = state.model;
  const isUsed = (name) => intervals.some((each) => name in each);
  const usual = { label: true, volume: isUsed("volume") || !isUsed("arrival_rate"), servers: !autoscaler };
  return Object.keys(HEADINGS).filter((name) => usual[name] ?? isUsed(name));
}

function cell(index, name) {
  const { name: path, get, set } = modelBinding(`intervals.${index}.${name}`);
  const read = name === "label" ? String : numberOrText;
  const oninput = ({ target: { value } }) => set(value === "" ? undefined : read(value));
  const placeholder = ["servers", "service_mean", "length"].includes(name) && "As usual";
  return field(
    path,
    null,
    h("input", {
      id: idOf(path),
      value: get(),
      placeholder,
      autocomplete: "off",
      "aria-label": `${HEADINGS[name]} of interval ${index + 1}`,
      oninput,
    }),
  );
}

/** A copy of the last interval. If its label is a time of day, the new one's is the next. */
function nextInterval() {
  const { intervals, interval_length: usual, time_unit: unit } = state.model;
  const last = intervals.at(-1);
  const [, hours, minutes] = /^(\d\d?):(\d\d)$/.exec(last.label) ?? [];
  const next = 60 * hours + Number(minutes) + inSeconds(last.length ?? usual, "time", unit) / 60;
  return { ...last, label: Number.isInteger(next) ? clock(next) : "" };
}

export function intervalFields() {
  const binding = modelBinding("intervals");
  const intervals = binding.get();
  const names = columns();

  function replace(changed, focusAt) {
    binding.set(changed, true);
    document.getElementById(idOf(`intervals.${focusAt}.${names[1]}`))?.focus();
  }

  function scale(factor) {
    const scaled = (each) =>
      typeof each.volume === "number" ? { ...each, volume: rounded(factor * each.volume) } : each;
    binding.set(intervals.map(scaled), true);
  }

  const remove = (index) => replace(intervals.toSpliced(index, 1), Math.min(index, intervals.length - 2));
  const rows = intervals
    .slice(0, MOST_EDITED)
    .map((_, index) => [
      ...names.map((name) => cell(index, name)),
      intervals.length > 1 &&
        button("×", () => remove(index), ".quiet", { "aria-label": `Remove interval ${index + 1}` }),
    ]);
  const scaling = !names.includes("arrival_rate") && [
    button("10% more arrivals", () => scale(STEP), ".link", { id: "more-arrivals" }),
    button("10% fewer", () => scale(2 - STEP), ".link", { id: "fewer-arrivals" }),
  ];
  return group(
    "intervals",
    "Intervals",
    h("div.row", amountField("Each interval is", modelBinding("interval_length"), { kind: "time" })),
    h("div.short", table("The intervals", [...names.map((name) => HEADINGS[name]), ""], rows, ".intervals")),
    intervals.length > rows.length &&
      h("p.hint", `The first ${rows.length} of ${number(intervals.length)} can be edited here.`),
    h(
      "div.actions",
      button("Add an interval", () => replace([...intervals, nextInterval()], intervals.length)),
      scaling,
    ),
  );
}
