// The Timeline view shows how the queue goes through a day, which the user edits or drops as a file.

import { announce } from "../../lib/dom.js";
import { number } from "../../lib/format.js";
import { state } from "../../lib/state.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { card } from "../../ui/blocks.js";
import { csvButton } from "../../ui/download.js";
import { dayFile } from "./day-file.js";
import { intervalFields } from "./interval-fields.js";
import { timelineCards } from "./results.js";

/** An autoscaler's request has no servers in its intervals. The model keeps them, in case the autoscaler is removed. */
function request() {
  const body = { ...state.model };
  if (body.autoscaler) body.intervals = body.intervals.map(({ servers, ...interval }) => interval);
  return { path: "timeline", body };
}

function result(timeline, asked, panel) {
  announce(`The backlog peaks at ${number(timeline.totals.peak_in_queue)}`);
  return timelineCards(timeline, {
    request: asked,
    panel,
    aside: csvButton(asked, "timeline.csv", timeline.time_unit),
  });
}

export default function timelineView(leaving) {
  const panel = new AnswerPanel(result, leaving);
  const file = dayFile(leaving);
  return {
    results: panel.element,
    controls: () =>
      card(
        { title: "The day", subtitle: "Edit the intervals, or drop a file" },
        intervalFields(),
        file.fields(),
        file.element,
      ),
    controlsLast: true,
    request,
    update(asked) {
      file.update();
      panel.ask(asked);
    },
  };
}
