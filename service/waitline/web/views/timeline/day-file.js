// This module takes the intervals from a dropped file: a sheet with a row for each, or a log that is counted.

import { Problem, send } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { counted, timeText } from "../../lib/format.js";
import { edit, state } from "../../lib/state.js";
import { inSeconds, written } from "../../lib/units.js";
import { isSame } from "../../lib/values.js";
import { stamped } from "../../queue/schema.js";
import { fromFit, fromStaffing } from "../../timeline/from-files.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { notice } from "../../ui/blocks.js";
import { FileInput, readingCard } from "../../ui/file-input.js";
import { warnings } from "../../ui/messages.js";
import { readingQuery } from "../../ui/reading-options.js";
import { reworded } from "../../ui/wording.js";

const HINT = "A sheet with the volume of each interval, and perhaps its handle time and agents; or a log of arrivals";
const ROUTES = ["fit/csv", "staffing/csv"];

const orRefusal = (error) =>
  ["unreadable_file", "invalid_request"].includes(error.code) ? error : Promise.reject(error);

/** Read a sheet with staffing, which knows handle times and agents. Return `{sheet, length}`. */
async function readSheet(call, counts) {
  const { interval_length: inForm = "30min", answer_within: within = "20s", time_unit: unit } = state.model;
  const typed = state.options.interval_length;
  const staffed = (length) =>
    call("staffing/csv", { interval_length: length, service_level: 0.8, answer_within: stamped(within, "time", unit) });
  const guess = typed || counts?.interval_length || stamped(inForm, "time", unit);
  const sheet = await staffed(guess);
  const spacing = !typed && sheet.label_spacing;
  if (!spacing || spacing === inSeconds(guess, "time", "s")) return { sheet, length: guess };
  return { sheet: await staffed(written(spacing, "time")), length: written(spacing, "time") };
}

/** Fit tells a log from a sheet. A log gets the same fits as in the Data view. */
async function read({ file }, signal) {
  const call = (path, query) =>
    send({ path, file, query: { ...readingQuery(path), ...query } }, signal).catch(orRefusal);
  const fit = await call("fit/csv");
  const counts = fit.intervals && { reading: fit, day: fromFit(fit) };
  if (counts && fit.row_kind !== "interval") return counts;

  const { sheet, length } = await readSheet(call, counts?.day);
  if (!(sheet instanceof Problem)) return { reading: sheet, day: fromStaffing(sheet, length), isStaffed: true };
  if (counts) return { ...counts, unused: sheet.detail };
  throw fit.code === "unreadable_file" ? fit : sheet;
}

/**
 * Put the file's day in the model, as part of the step that chose the file or its options. The upload notes which
 * options were `applied`, and which patience the file `brought`, because that must not pass to the next file.
 */
function use({ queue, ...day }, applied) {
  const { classes, discipline, patience, ...kept } = state.model.queue;
  const order = discipline && !discipline.endsWith("priority") && { discipline };
  const ownPatience = patience && !isSame(patience, state.upload.brought) && { patience };
  const model = { ...state.model, ...day, ...(queue && { queue: { ...kept, ...order, ...ownPatience, ...queue } }) };
  const brought = queue ? queue.patience : state.upload.brought;
  edit({ model, upload: { ...state.upload, applied, brought }, amends: true });
}

function report({ reading, day, isStaffed, unused }) {
  const length = timeText(inSeconds(day.interval_length, "time", "s"));
  const sentences = [
    `The file gave ${counted(day.intervals.length, "interval")} of ${length}.`,
    isStaffed &&
      !reading.columns.agents &&
      "It names no agents, so each interval has those that Erlang C needs to answer 80% within the target wait.",
    day.queue
      ? "Whatever it does not show stays as in the form."
      : "The service time and the servers are those of the form.",
    unused && `No handle times were read: ${reworded(unused).text}`,
  ];
  // A timeline takes its arrivals from the intervals, so the fit of the times between them does not matter here.
  const relevant = reading.warnings.filter((each) => !each.startsWith("Times between arrivals:"));
  return [
    notice("info", null, h("p", sentences.filter(Boolean).join(" "))),
    warnings(reading, relevant),
    h("details.more", h("summary", "How the file was read"), readingCard(reading)),
  ];
}

/** Return the `fields()` that take a file, the `element` that reports on it, and `update()`, which reads a new one. */
export function dayFile(leaving) {
  const input = new FileInput(ROUTES, { hint: HINT });
  const query = () => JSON.stringify(ROUTES.map(readingQuery));

  // After undo, or on a return to this view, the file is read only for its report, so that later edits stay.
  function render(answer, asked) {
    const isCurrent = asked.file === input.file && asked.query === query();
    if (isCurrent && state.upload.applied !== asked.query) use(answer.day, asked.query);
    return report(answer);
  }

  const panel = new AnswerPanel(render, leaving, { name: "file" });
  panel.clear();
  input.settles(panel);

  function update() {
    if (!input.hasChanged(query())) return;
    if (input.file) panel.ask({ file: input.file, query: query() }, { get: read });
    else panel.clear();
  }

  return { fields: () => [input.dropZone(), input.file && input.readingFields()], element: panel.element, update };
}
