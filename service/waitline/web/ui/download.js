// These buttons save an answer. The API writes the file, and a table gains a last column that names its time unit.

import { send } from "../lib/api.js";
import { button, fill, h } from "../lib/dom.js";
import { resultRequest } from "../lib/jobs.js";
import { state } from "../lib/state.js";
import { inBrief } from "./problems.js";

const RELEASE_MILLISECONDS = 60_000;

export function saveFile(blob, filename) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), RELEASE_MILLISECONDS);
}

/** Add the column `time_unit` to a CSV file. A line break inside quotes does not end a row. */
async function withTimeUnit(blob, unit) {
  let rows = 0;
  const ended = (match) => (match === "\r\n" ? `,${rows++ ? unit : "time_unit"}\r\n` : match);
  return new Blob([(await blob.text()).replaceAll(/"[^"]*"|\r\n/g, ended)], { type: blob.type });
}

/** `request` names the type that it will `accept`. A CSV file needs the `timeUnit` of the answer. */
export function downloadButton(label, request, filename, timeUnit) {
  const trouble = h("p.error");

  async function save() {
    try {
      const blob = await send(request);
      saveFile(timeUnit ? await withTimeUnit(blob, timeUnit) : blob, filename);
      fill(trouble);
    } catch (problem) {
      fill(trouble, inBrief(problem));
    }
  }

  return h("div.actions.end", button(label, save), trouble);
}

/** Return a button that saves the table of the view's job if there is one, and otherwise that of the request. */
export function csvButton(request, filename, timeUnit) {
  const { job } = state.options;
  const source = job ? resultRequest(job) : request;
  return downloadButton("Download CSV", { ...source, accept: "text/csv" }, filename, timeUnit);
}
