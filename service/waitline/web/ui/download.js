// A button that saves a table as CSV. The API writes the file, so it is the one that a script would get.

import { send } from "../lib/api.js";
import { button, fill, h } from "../lib/dom.js";
import { jobPath } from "../lib/jobs.js";
import { state } from "../lib/state.js";

const RELEASE_MILLISECONDS = 60_000;

export function csvButton(request, filename) {
  const { job } = state.options;
  const source = job ? { path: `${jobPath(job)}/result`, method: "GET" } : request;
  const trouble = h("p.error");

  async function save() {
    try {
      const href = URL.createObjectURL(await send({ ...source, accept: "text/csv" }));
      h("a", { href, download: filename }).click();
      setTimeout(() => URL.revokeObjectURL(href), RELEASE_MILLISECONDS);
      fill(trouble);
    } catch (problem) {
      fill(trouble, problem.detail);
    }
  }

  return h("div.actions.end", button("Download CSV", save), trouble);
}
