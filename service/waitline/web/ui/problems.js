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
  no_solver: "No method that is allowed covers this",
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

const isPassing = ({ code, status }) => code === "no_reply" || status === 429 || status === 503;

export const titleOf = (problem) =>
  TITLES[problem.code] ?? (isPassing(problem) ? "The service is busy" : "Something went wrong");

function simulateLink(style) {
  const view = state.subject.simulationView;
  return view && h(`a.button${style}`, { href: addressOf({ view, model: state.model }) }, "Simulate it");
}

/** A button that changes the model. It goes when the answer comes, so the keyboard moves to the results. */
function remedy(label, change) {
  const onclick = () => {
    change();
    document.getElementById("view").focus({ preventScroll: true });
  };
  return button(label, onclick, ".primary");
}

function unstable({ load, min_servers: servers, station, detail }, path) {
  const overloaded = modelBinding(path).get();
  const fix = () => {
    if (overloaded.capacity < servers) overloaded.capacity = servers;
    modelBinding(`${path}.servers`).set(servers, true);
  };
  const cut = load > 1 ? `by more than ${percent(1 - 1 / load)}` : "a little";
  const usual =
    `Work arrives at ${number(100 * load, 4)}% of what the servers can do, so the line grows without end. ` +
    `It takes at least ${counted(servers, "server")}. Or cut the arrivals or the service time ${cut}, ` +
    "limit the room, or let customers give up.";
  const { slowdown, retry, replicas } = overloaded;
  return {
    text: station || slowdown || retry || replicas ? detail : usual,
    actions: [remedy(`Use ${counted(servers, "server")}`, fix)],
  };
}

/** What to say, if not the API's own detail, and what to offer. */
function advice(problem, { retry, runAsJob }) {
  const canSimulate = ["model", "size", "network"].includes(state.view);
  const overloaded = problem.min_servers && state.subject.pathOf?.(problem.station);
  const isRestricted = (state.model.solve_by ?? "auto") !== "auto";
  const anyMethod = isRestricted && remedy("Allow any method", () => modelBinding("solve_by").set(undefined, true));
  switch (problem.code) {
    case "unstable":
      return overloaded ? unstable(problem, overloaded) : {};
    case "no_solver":
      return { actions: [anyMethod, simulateLink(anyMethod ? "" : ".primary")] };
    case "too_costly":
      return {
        actions: [runAsJob && button("Run it as a job", runAsJob, ".primary"), canSimulate && simulateLink("")],
      };
    case "unauthorized":
      return {
        text: apiKey() ? "The key that you gave was not accepted." : "Whoever runs this service can give you one.",
        actions: [button("Enter a key", askForKey, ".primary")],
      };
    default:
      return isPassing(problem) ? { actions: [button("Try again", retry)] } : {};
  }
}

/** `steps` holds what the caller can do about it: `retry`, and perhaps `runAsJob`. */
export function problemNotice(problem, steps) {
  const { text = capitalized(problem.detail), actions = [] } = advice(problem, steps);
  const tone = ["cancelled", "no_solver", "too_costly", "unauthorized"].includes(problem.code) ? "info" : "danger";
  return notice(tone, titleOf(problem), h("p", text), actions.some(Boolean) && h("div.actions", actions));
}
