// The Jobs view: the recent jobs of this key, kept up to date while any of them runs, and the one that is open.

import { announce, button, fill, h } from "../../lib/dom.js";
import { capitalized, counted, number, percent } from "../../lib/format.js";
import { cancelJob, resultRequest } from "../../lib/jobs.js";
import { setOptions, state } from "../../lib/state.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { badge, card, emptyState, notice, table } from "../../ui/blocks.js";
import { downloadButton } from "../../ui/download.js";
import { titleOf } from "../../ui/problems.js";
import { resultCards } from "./results.js";

const LIST = { path: "jobs", method: "GET", query: { limit: 30 } };
const MOST_ROWS = 400;
const REFRESH_MILLISECONDS = { busy: 1000, idle: 10_000 };
const TONES = { succeeded: "good", failed: "warning" };

const isUnderWay = ({ status }) => status === "queued" || status === "running";
const when = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });

function statusOf({ status, progress }) {
  return badge(
    TONES[status] ?? "plain",
    status === "running" ? `Running, ${percent(progress, 2)}` : capitalized(status),
  );
}

function resultOf(answer, { job }) {
  const { id, kind, row_count: rowCount } = job;
  const save = (label, accept, ending) => downloadButton(label, { ...resultRequest(id), accept }, `${id}.${ending}`);
  const subtitle = [
    h("code", id),
    rowCount > MOST_ROWS && ` The first ${MOST_ROWS} of ${number(rowCount)} rows are shown.`,
  ];
  const downloads = [
    save("Download JSON", "application/json", "json"),
    rowCount !== null && save("Download CSV", "text/csv", "csv"),
  ];
  announce(`The result of ${kind}`);
  return [card({ title: `The result of ${kind}`, subtitle }, h("div.actions", downloads)), resultCards(job, answer)];
}

function withoutResult(job) {
  if (!job) return notice("info", "This job is not here", h("p", "It is not among the recent jobs."));
  if (job.error) return notice("danger", titleOf(job.error), h("p", capitalized(job.error.detail)));
  if (isUnderWay(job)) return notice("info", "This job has not ended", h("p", "Its result will appear here."));
  return notice("info", titleOf({ code: "cancelled" }), h("p", "It stopped before it had a result."));
}

export default function jobsView(leaving) {
  const opened = new AnswerPanel(resultOf, leaving, "opened");
  const list = new AnswerPanel(listCard, leaving, "list");
  const trouble = h("p.error");
  let shown;
  let timer;

  function cancel({ id }) {
    document.getElementById(`open-${id}`).focus();
    fill(trouble);
    cancelJob(id).then(refresh, (problem) => fill(trouble, problem.detail));
  }

  function row(job) {
    const isOpen = job.id === state.options.open;
    const open = button("Open", () => setOptions({ open: job.id }), ".link", {
      id: `open-${job.id}`,
      "aria-current": isOpen && "true",
    });
    const stop = isUnderWay(job) && button("Cancel", () => cancel(job), ".link", { id: `cancel-${job.id}` });
    return [[job.kind, h("span.range", { title: job.id }, when(job.created_at))], statusOf(job), [stop, open]];
  }

  /** The open job is drawn again only when it is another, or has another status. */
  function showOpened(jobs) {
    const job = jobs.find(({ id }) => id === state.options.open);
    const key = JSON.stringify([state.options.open, job?.status]);
    if (key === shown) return;
    shown = key;
    if (job?.status !== "succeeded") return opened.clear(state.options.open && withoutResult(job));
    opened.ask({ ...resultRequest(job.id, job.row_count === null ? {} : { limit: MOST_ROWS }), job });
  }

  function listCard({ jobs }) {
    showOpened(jobs);
    timer = setTimeout(refresh, REFRESH_MILLISECONDS[jobs.some(isUnderWay) ? "busy" : "idle"]);
    if (jobs.length === 0)
      return emptyState(
        "No jobs yet",
        "Simulations, and questions that are too much work to answer at once, run as jobs.",
      );
    const subtitle = `${counted(jobs.length, "job")}, the newest first`;
    return card(
      { title: "Recent jobs", subtitle },
      h("div.short", table("Recent jobs", ["Job", "Status", "Actions"], jobs.map(row))),
      trouble,
    );
  }

  function refresh() {
    clearTimeout(timer);
    list.ask(LIST);
  }

  return { results: [list.element, opened.element], request: () => LIST, update: refresh };
}
