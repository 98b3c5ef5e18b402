// The API's refusals, each with the next step that it calls for.

import { addressOf } from "../lib/address.js";
import { apiKey } from "../lib/api.js";
import { button, h } from "../lib/dom.js";
import { capitalized, counted, number, percent } from "../lib/format.js";
import { modelBinding, state } from "../lib/state.js";
import { notice } from "./blocks.js";
import { askForKey } from "./key-dialog.js";

const TITLES = {
  invalid_request: "Something needs mending",
  unstable: "This queue cannot keep up",
  no_solver: "No formula covers this queue",
  too_costly: "This is too much work to answer at once",
  unreachable_target: "The target cannot be reached",
  unreadable_file: "The file could not be read",
  unauthorized: "This service needs an API key",
  not_found: "This job is not here",
  too_large: "This is too large to send",
  queue_full: "Too many jobs are waiting",
  jobs_unavailable: "Jobs are unavailable for now",
  cancelled: "The job was cancelled",
  no_reply: "The service did not answer",
};

export const titleOf = (problem) => TITLES[problem.code] ?? "Something went wrong";

const simulateLink = (style) =>
  h(`a.button${style}`, { href: addressOf({ view: "simulate", model: state.model }) }, "Simulate it");

function unstable({ load, min_servers: servers, detail }) {
  const fix = () => {
    if (state.model.queue.capacity < servers) state.model.queue.capacity = servers;
    modelBinding("queue.servers").set(servers, true);
    document.getElementById("view").focus({ preventScroll: true });
  };
  const cut = load > 1 ? `by more than ${percent(1 - 1 / load)}` : "a little";
  const usual =
    `Work arrives at ${number(100 * load, 4)}% of what the servers can do, so the line grows without end. ` +
    `It takes at least ${counted(servers, "server")}. Or cut the arrivals or the service time ${cut}, ` +
    "limit the room, or let customers give up.";
  const { slowdown, retry, replicas } = state.model.queue;
  return {
    text: slowdown || retry || replicas ? detail : usual,
    actions: [button(`Use ${counted(servers, "server")}`, fix, ".primary")],
  };
}

/** What to say, if not the API's own detail, and what to offer. */
function advice(problem, { retry, runAsJob }) {
  const canSimulate = state.view === "model" || state.view === "size";
  switch (problem.code) {
    case "unstable":
      return problem.min_servers ? unstable(problem) : {};
    case "no_solver":
      return {
        text: "A simulation can answer it, with an interval around each figure.",
        actions: [simulateLink(".primary")],
      };
    case "too_costly":
      return {
        actions: [runAsJob && button("Run it as a job", runAsJob, ".primary"), canSimulate && simulateLink("")],
      };
    case "unauthorized":
      return {
        text: apiKey() ? "The key that you gave was not accepted." : "Whoever runs this service can give you one.",
        actions: [button("Enter a key", askForKey, ".primary")],
      };
    case "no_reply":
    case "queue_full":
    case "jobs_unavailable":
      return { actions: [button("Try again", retry)] };
    default:
      return {};
  }
}

/** `steps` holds what the caller can do about it: `retry`, and perhaps `runAsJob`. */
export function problemNotice(problem, steps) {
  const { text = capitalized(problem.detail), actions = [] } = advice(problem, steps);
  const tone = ["cancelled", "no_solver", "too_costly", "unauthorized"].includes(problem.code) ? "info" : "danger";
  return notice(tone, titleOf(problem), h("p", text), actions.some(Boolean) && h("div.actions", actions));
}
