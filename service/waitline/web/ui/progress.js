// This card shows how far a job has come, and has a button to stop it.

import { button, fill, h } from "../lib/dom.js";
import { cancelJob } from "../lib/jobs.js";
import { inBrief } from "./problems.js";

export function progressCard(id) {
  const label = h("h2", "Starting");
  const bar = h("progress", { max: 1, value: 0, "aria-label": "Progress" });
  const trouble = h("p.error");
  const cancel = button("Cancel", () => cancelJob(id).catch((problem) => fill(trouble, inBrief(problem))));

  function report(job) {
    if (job) bar.value = job.progress;
    const running = `Running, ${Math.floor(100 * bar.value)}% done`;
    fill(
      label,
      job ? (job.status === "queued" ? "Waiting for a worker" : running) : "Waiting for the service to come back",
    );
  }

  return { element: h("section.card", h("header.card-head", label, cancel), bar, trouble), report };
}
