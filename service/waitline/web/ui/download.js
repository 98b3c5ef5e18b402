// Buttons that save an answer. The API writes the file, so it is the one that a script would get.

import { send } from "../lib/api.js";
import { button, fill, h } from "../lib/dom.js";
import { resultRequest } from "../lib/jobs.js";
import { state } from "../lib/state.js";

const RELEASE_MILLISECONDS = 60_000;

export function saveFile(blob, filename) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), RELEASE_MILLISECONDS);
}

/** `request` names the type that it will `accept`. */
export function downloadButton(label, request, filename) {
  const trouble = h("p.error");

  async function save() {
    try {
      saveFile(await send(request), filename);
      fill(trouble);
    } catch (problem) {
      fill(trouble, problem.detail);
    }
  }

  return h("div.actions.end", button(label, save), trouble);
}

/** The table of the view's job if it has one, and otherwise of the request. */
export function csvButton(request, filename) {
  const { job } = state.options;
  const source = job ? resultRequest(job) : request;
  return downloadButton("Download CSV", { ...source, accept: "text/csv" }, filename);
}
