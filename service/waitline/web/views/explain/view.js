// The Explain view shows the working behind the answer, and links to examples of the parts that this queue lacks.

import { announce, h } from "../../lib/dom.js";
import { modelWith, state } from "../../lib/state.js";
import { addressFor } from "../../navigation.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { approximationNote } from "../../ui/approximation.js";
import { notice } from "../../ui/blocks.js";
import { countsCard, rootsCard, stabilityCard, statesCard } from "./working.js";

const MOST_N = 80;

const PHASES = {
  title: "Phases in the system",
  subtitle: "The share of time with each number of service phases still to do",
};
const ARRIVALS = { title: "Arrivals during one service", subtitle: "These chances drive the chain at departures" };

const ERLANG_SERVICE = { arrival: { type: "exponential", rate: 0.7 }, service: { type: "erlang", phases: 3, mean: 1 } };

/** Say which queues have a part of the working, and link to one of them. */
function lacking(text, queue) {
  const href = addressFor("explain", { ...state.model, queue });
  return h("p", text, " ", h("a", { href }, "See an example"), ".");
}

function result(analysis, request, panel) {
  const { explanation, time_unit: unit } = analysis;
  const { roots, states, phases_in_system: phases, arrivals_per_service: arrivals } = explanation;
  const others = [
    !roots && lacking("Roots are given for Erlang times at one server with unlimited room.", ERLANG_SERVICE),
    !states &&
      lacking("States are given for phase-type times at one server with little room.", {
        ...ERLANG_SERVICE,
        capacity: 4,
      }),
  ];
  announce(`The working for ${analysis.kendall}`);
  return [
    stabilityCard(analysis),
    approximationNote(analysis, request, panel),
    roots && rootsCard(explanation),
    states && statesCard(explanation, unit),
    phases && countsCard(PHASES, "Phases", phases, 0),
    arrivals && countsCard(ARRIVALS, "Arrivals", arrivals, 1),
    others.some(Boolean) && notice("info", null, others),
  ];
}

export default function explainView(leaving) {
  const panel = new AnswerPanel(result, leaving);
  return {
    results: panel.element,
    request: () => ({ path: "analyze", body: { ...modelWith("solve_by"), explain: true, max_n: MOST_N } }),
    update: (request) => panel.ask(request),
  };
}
