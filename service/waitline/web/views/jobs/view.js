// The Jobs view lists the recent jobs of this key, keeps the list up to date, and shows the job that is open.

import { Problem, send } from "../../lib/api.js";
import { announce, button, fill, h } from "../../lib/dom.js";
import { capitalized, counted, number, percent } from "../../lib/format.js";
import { cancelJob, jobPath, resultRequest } from "../../lib/jobs.js";
import { setOptions, state } from "../../lib/state.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { badge, card, emptyState, notice, table } from "../../ui/blocks.js";
import { showCommand } from "../../ui/command.js";
import { downloadButton } from "../../ui/download.js";
import { actions } from "../../ui/messages.js";
import { explain, inBrief, isPassing } from "../../ui/problems.js";
import { resultCards } from "./results.js";

const PAGE = 30;
const MOST_LISTED = 1000;
const MOST_ROWS = 400;
const REFRESH_MILLISECONDS = { busy: 1000, retry: 2000, idle: 10_000 };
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
  const save = (label, accept, ending, timeUnit) =>
    downloadButton(label, { ...resultRequest(id), accept }, `${id}.${ending}`, timeUnit);
  const subtitle = [
    h("code", id),
    rowCount > MOST_ROWS && ` The first ${MOST_ROWS} of ${number(rowCount)} rows are shown.`,
  ];
  const downloads = [
    save("Download JSON", "application/json", "json"),
    rowCount !== null && save("Download CSV", "text/csv", "csv", answer.time_unit),
  ];
  announce(`The result of ${kind}`);
  return [card({ title: `The result of ${kind}`, subtitle }, h("div.actions", downloads)), resultCards(job, answer)];
}

function withoutResult(job) {
  if (isUnderWay(job)) return notice("info", "This job has not ended", h("p", "Its result will appear here."));
  return explain(job.error ?? { code: "cancelled", detail: "It stopped before it had a result." }).notice;
}

export default function jobsView(leaving) {
  const opened = new AnswerPanel(resultOf, leaving, { name: "opened", commandTitle: "The open job" });
  const list = new AnswerPanel(listCard, leaving);
  const trouble = h("p.error");
  let limit = PAGE;
  /** This is the open job as it was last seen, and `shown` says which job and status its panel shows. */
  let [openJob, shown] = [];
  let timer;

  const request = () => ({ path: "jobs", method: "GET", query: { limit } });

  function cancel({ id }) {
    document.getElementById(`open-${id}`).focus();
    fill(trouble);
    cancelJob(id).then(refresh, (problem) => fill(trouble, inBrief(problem)));
  }

  function row(job) {
    const isOpen = job.id === state.options.open;
    const open = button("Open", () => setOptions({ open: job.id }, { amends: true }), ".link", {
      id: `open-${job.id}`,
      "aria-current": isOpen && "true",
    });
    const stop = isUnderWay(job) && button("Cancel", () => cancel(job), ".link", { id: `cancel-${job.id}` });
    return [[job.kind, h("span.range", { title: job.id }, when(job.created_at))], statusOf(job), [stop, open]];
  }

  /** Return the open job, or the problem that there is none. One that is too old for the list is fetched by its id. */
  async function findOpenJob(jobs, signal) {
    const id = state.options.open;
    const known = jobs.find((job) => job.id === id) ?? (id && openJob?.id === id && !isUnderWay(openJob) && openJob);
    if (!id || known) return known;
    return send({ path: jobPath(id), method: "GET" }, signal).catch((error) =>
      error.code === "not_found" ? error : Promise.reject(error),
    );
  }

  async function load(asked, signal) {
    const page = await send(asked, signal);
    return { ...page, job: await findOpenJob(page.jobs, signal) };
  }

  /** The open job is drawn again only when it is another job, or has another status. */
  function showOpened(job) {
    const key = JSON.stringify([state.options.open, job?.id, job?.status]);
    if (key === shown) return;
    [openJob, shown] = [job, key];
    if (!state.options.open) return opened.clear();
    if (job instanceof Problem) return opened.clear(explain(job).notice);
    if (job.status !== "succeeded") return opened.clear(withoutResult(job));
    opened.ask({ ...resultRequest(job.id, job.row_count === null ? {} : { limit: MOST_ROWS }), job });
  }

  function showOlder() {
    limit = Math.min(limit + PAGE, MOST_LISTED);
    refresh();
  }

  function listCard({ jobs, job, next_cursor: cursor }) {
    if (job || !state.options.open) showOpened(job);
    refreshAfter(REFRESH_MILLISECONDS[[...jobs, job ?? {}].some(isUnderWay) ? "busy" : "idle"]);
    if (jobs.length === 0)
      return emptyState(
        "No jobs yet",
        "Simulations, and questions that are too much work to answer at once, run as jobs.",
      );
    const subtitle = `${counted(jobs.length, "job")}, the newest first`;
    const older =
      cursor !== null && limit < MOST_LISTED && button("Show older jobs", showOlder, ".link", { id: "older-jobs" });
    return card(
      { title: "Recent jobs", subtitle },
      h("div.short", table("Recent jobs", ["Job", "Status", "Actions"], jobs.map(row))),
      actions(older),
      trouble,
    );
  }

  function refreshAfter(milliseconds) {
    clearTimeout(timer);
    timer = setTimeout(refresh, milliseconds);
  }

  function refresh() {
    clearTimeout(timer);
    if (leaving.aborted) return;
    showCommand(request());
    list.ask(request(), { get: load });
  }

  // After a lost connection, both panels ask again until the service is back.
  for (const panel of [list, opened])
    panel.element.addEventListener("refused", ({ detail: problem }) => {
      if (!isPassing(problem)) return;
      shown = undefined;
      refreshAfter(REFRESH_MILLISECONDS.retry);
    });

  return { results: [list.element, opened.element], request, update: refresh };
}
