// The Model view: how the queue behaves, following each edit.

import { announce, fill, h } from "../../lib/dom.js";
import { duration } from "../../lib/format.js";
import { state } from "../../lib/state.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { curveCards, curvesRequest } from "./curves.js";
import { headline, metricsCard } from "./summary.js";

const PERCENTILES = [50, 95, 99, 99.9];

export function modelView(leaving) {
  const metrics = h("div");
  const curves = new AnswerPanel(curveCards, leaving, "curves");
  const summary = new AnswerPanel((analysis, request) => {
    // How far the curves should reach is known only from the metrics, so they take a second call.
    curves.ask(curvesRequest(request.body, analysis));
    fill(metrics, metricsCard(analysis));
    announce(`${analysis.kendall}: average wait ${duration(analysis.metrics.mean_wait, analysis.time_unit)}`);
    return headline(analysis);
  }, leaving);

  return {
    results: [summary.element, h("div.stack.sequel", curves.element, metrics)],
    request: () => ({ path: "analyze", body: { ...structuredClone(state.model), percentiles: PERCENTILES } }),
    update: (request) => summary.ask(request),
  };
}
