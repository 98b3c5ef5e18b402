// The Network view: how the network behaves, following each edit. One that is refused is still drawn.

import { announce, fill, h } from "../../lib/dom.js";
import { duration } from "../../lib/format.js";
import { modelWith, state } from "../../lib/state.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { approximationNote, warnings } from "../../ui/blocks.js";
import { drawingCard } from "./drawing.js";
import { networkSummary, networkTables } from "./results.js";

export default function networkView(leaving) {
  const unanswered = h("div.slot");
  const panel = new AnswerPanel((analysis, request) => {
    fill(unanswered);
    announce(`End to end it takes ${duration(analysis.metrics.mean_sojourn, analysis.time_unit)}`);
    return [
      networkSummary(analysis),
      drawingCard(request.body.network, analysis),
      approximationNote(analysis, request, panel),
      warnings(analysis.warnings),
      networkTables(analysis),
    ];
  }, leaving);

  panel.element.addEventListener("refused", ({ detail: { station, load } }) => {
    const overloaded = station ? { bottleneck: station, stations: { [station]: { utilization: load } } } : {};
    fill(unanswered, drawingCard(state.model.network, overloaded));
  });

  return {
    results: [panel.element, unanswered],
    request: () => ({ path: "network", body: modelWith("solve_by") }),
    update: (request) => panel.ask(request),
  };
}
