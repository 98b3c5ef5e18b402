// Taking the intervals from a dropped file: a sheet with a row for each, or a log that is counted.

import { Problem, send } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { counted } from "../../lib/format.js";
import { setModel, state } from "../../lib/state.js";
import { stamped } from "../../queue/schema.js";
import { fromFit, fromStaffing } from "../../timeline/from-files.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { notice, warnings } from "../../ui/blocks.js";
import { FileInput, readingCard } from "../../ui/file-input.js";
import { readingQuery } from "../../ui/reading-options.js";

const HINT = "A sheet with the volume of each interval, and perhaps its handle time and agents; or a log of arrivals";
const ROUTES = ["fit/csv", "staffing/csv"];

const orRefusal = (error) =>
  ["unreadable_file", "invalid_request"].includes(error.code) ? error : Promise.reject(error);

/** Fit tells a log from a sheet, and finds the intervals' length. Staffing reads a sheet's handle times and agents. */
async function read({ file }, signal) {
  const { interval_length: length = "30min", answer_within: within = "20s", time_unit: unit } = state.model;
  const call = (path, query) =>
    send({ path, file, query: { ...readingQuery(path), ...query } }, signal).catch(orRefusal);
  const fit = await call("fit/csv", { families: "exponential" });
  const counts = fit.intervals && { reading: fit, day: fromFit(fit) };
  if (counts && fit.row_kind !== "interval") return counts;

  const usual = counts?.day.interval_length ?? readingQuery("fit/csv").interval_length ?? stamped(length, "time", unit);
  const sheet = await call("staffing/csv", {
    interval_length: usual,
    service_level: 0.8,
    answer_within: stamped(within, "time", unit),
  });
  if (!(sheet instanceof Problem)) return { reading: sheet, day: fromStaffing(sheet, usual), isStaffed: true };
  if (counts) return { ...counts, unused: sheet.detail };
  throw fit.code === "unreadable_file" ? fit : sheet;
}

/** The file's service times and servers replace the model's, which keeps the rest of its queue. */
function use({ queue, ...day }) {
  const { classes, discipline, ...kept } = state.model.queue;
  const order = discipline && !discipline.endsWith("priority") && { discipline };
  setModel({ ...state.model, ...day, ...(queue && { queue: { ...kept, ...order, ...queue } }) });
}

function report({ reading, day, isStaffed, unused }) {
  const sentences = [
    `The file gave ${counted(day.intervals.length, "interval")} of ${day.interval_length}.`,
    isStaffed &&
      !reading.columns.agents &&
      "It names no agents, so each interval has those that Erlang C needs to answer 80% within the target wait.",
    !day.queue && "The service time and the servers are those of the form.",
    unused && `No handle times were read: ${unused}`,
  ];
  return [
    notice("info", null, h("p", sentences.filter(Boolean).join(" "))),
    warnings(reading.warnings),
    h("details.more", h("summary", "How the file was read"), readingCard(reading)),
  ];
}

/** The `fields()` that take a file, the `element` that reports on it, and `update()`, which reads it if it is new. */
export function dayFile(leaving) {
  const input = new FileInput(ROUTES, { hint: HINT });
  const panel = new AnswerPanel(
    (answer) => {
      use(answer.day);
      return report(answer);
    },
    leaving,
    "file",
  );
  panel.clear();
  input.settles(panel);

  function update() {
    if (input.file && input.hasChanged(ROUTES.map(readingQuery))) panel.ask({ file: input.file }, read);
  }

  return { fields: () => [input.dropZone(), input.file && input.readingFields()], element: panel.element, update };
}
