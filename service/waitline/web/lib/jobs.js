// This module follows a job to its end. It polls, because an EventSource cannot send an API key.

import { Problem, asJob, send } from "./api.js";

const HOLD_SECONDS = 0.5;
const LONGEST_WAIT_SECONDS = 3600;
const RETRY_MILLISECONDS = 2000;
const PASSING_TROUBLE = ["no_reply", "jobs_unavailable"];

export const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

export const resultRequest = (id, query) => ({ path: `${jobPath(id)}/result`, method: "GET", query });

/** Return the request that runs a job and waits for its result. With the `seed` of a run, it repeats that run. */
export function asAwaitedJob(request, seed) {
  const job = { ...asJob(request), query: { ...request.query, wait: LONGEST_WAIT_SECONDS } };
  if (typeof seed !== "number") return job;
  if (request.path === "simulate") return { ...job, body: { ...job.body, seed } };
  return request.path === "replay/csv" ? { ...job, query: { ...job.query, seed } } : job;
}

export const cancelJob = (id) => send({ path: `${jobPath(id)}/cancel` });

/**
 * Return the job's result. Until then `report` is given the job, or null while the service is out of reach.
 * A job that fails, is cancelled or is not of this `kind` throws a `Problem`.
 */
export async function resultOf(id, kind, report, signal) {
  for (;;) {
    const job = await poll(id, signal);
    if (job && job.kind !== kind) {
      throw new Problem({ code: "not_found", detail: `This link is to a job of another kind, not to ${kind}.` });
    }
    if (job?.status === "succeeded") return job.result ?? send(resultRequest(id), signal);
    if (job?.status === "cancelled")
      throw new Problem({ code: "cancelled", detail: "It stopped before it had a result." });
    if (job?.status === "failed") throw new Problem(job.error);
    report(job);
  }
}

/** Run a job that is only a step of the page's own work, and return its result. The job is deleted afterwards. */
export async function resultOfPassingJob(request, report, signal) {
  const { id } = await send(asJob(request));
  try {
    return await resultOf(id, request.path, report, signal);
  } finally {
    // A job that cannot be deleted now expires by itself.
    send({ path: jobPath(id), method: "DELETE" }).catch(() => null);
  }
}

async function poll(id, signal) {
  try {
    return await send({ path: jobPath(id), method: "GET", query: { wait: HOLD_SECONDS } }, signal);
  } catch (error) {
    if (!PASSING_TROUBLE.includes(error.code)) throw error;
    await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
    signal.throwIfAborted();
    return null;
  }
}
