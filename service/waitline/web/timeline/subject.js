// This subject is a queue with intervals (see ../subjects.js).

import { modelShape, objectShape } from "../queue/schema.js";
import { EXAMPLES } from "./examples.js";
import { timelineForm } from "./form.js";

const FIELDS = [
  "queue",
  "interval_length",
  "intervals",
  "after",
  "autoscaler",
  "time_unit",
  "answer_within",
  "solve_by",
];
const START = { is: "either", shapes: [objectShape("TimelineRequest").fields.start, objectShape("InitialBacklog")] };

export default {
  name: "timeline",
  title: "Your queue over time",
  examples: EXAMPLES,
  kept: [],
  shape: modelShape("TimelineRequest", FIELDS, { start: START }),
  isWhole: ({ queue, intervals }) => Boolean(intervals) && Boolean(queue.classes) !== Boolean(queue.service),
  form: timelineForm,
};
