// Every view, by its name in the address. Views with the same `tab` share one, and are told apart by `title`.
//
// `open(leaving)` starts a view, whose work ends with that signal. It gives:
//   results          its elements
//   controls()       its own fields, if it has any, drawn again whenever their shape changes
//   request()        the API request that the model and the options now make
//   update(request)  called on opening, and after each edit

import { fitView } from "./data/fit.js";
import { staffingView } from "./data/staffing.js";
import { modelView } from "./model/view.js";
import { simulateView } from "./simulate/view.js";
import { sizeView } from "./what-if/size.js";
import { sweepView } from "./what-if/sweep.js";

export const VIEWS = {
  model: { tab: "Model", title: "Model", open: modelView, showsQueue: true },
  simulate: { tab: "Simulate", title: "Simulate", open: simulateView, showsQueue: true },
  sweep: { tab: "What if", title: "Vary the inputs", open: sweepView, showsQueue: true },
  size: { tab: "What if", title: "Size to a target", open: sizeView, showsQueue: true },
  fit: { tab: "Data", title: "Fit your data", open: fitView, showsQueue: false },
  staffing: { tab: "Data", title: "Staff a day", open: staffingView, showsQueue: false },
};
