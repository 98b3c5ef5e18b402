// The workbench's entry: it opens the view that the address names, and keeps the page and the address in step.
//
//   lib/    the API, the state, units and number formats
//   ui/     fields, charts, cards, and the panel in which answers appear
//   queue/, network/, timeline/  the forms that describe each subject
//   views/  the questions and their answers

import { addressOf, readAddress } from "./lib/address.js";
import { announce, fill, h } from "./lib/dom.js";
import { events, state } from "./lib/state.js";
import { rememberView, siblingLinks, tabLinks } from "./navigation.js";
import { SUBJECTS, modelFrom } from "./subjects.js";
import { notice } from "./ui/blocks.js";
import { commandCard } from "./ui/command.js";
import { askForKey, whenKeyIsSaved } from "./ui/key-dialog.js";
import { showCurrentExample } from "./ui/model-fields.js";
import { VIEWS } from "./views/index.js";

/** Browsers refuse to rewrite the address as often as a slider moves. */
const ADDRESS_MILLISECONDS = 150;

const part = (id) => document.getElementById(id);
const controls = h("div.slot");
const command = commandCard();
const narrow = matchMedia("(max-width: 860px)");

let startView;
let view;
let leaving;
let addressTimer;
/** The address of what the page shows. Any other in the address bar is still to be opened, and is not written over. */
let shownHash;

/** Take the state from the address, and say so if its model is of no use. */
function readState(address) {
  const model = modelFrom(address.model ?? null, state.subject);
  const damaged = address.model !== undefined && !model;
  state.model = model ?? structuredClone(Object.values(state.subject.examples)[0]);
  state.options = address.options;
  const shown = address.options.job
    ? "The form shows an example, which is not this job's queue."
    : "This is an example instead.";
  const lacking = damaged || (!model && address.options.job);
  fill(
    part("banner"),
    lacking && notice("warning", null, h("p", `This address holds no model that can be read. ${shown}`)),
  );
}

function openView() {
  const { title, hidesForm = false } = VIEWS[state.view];
  leaving?.abort();
  leaving = new AbortController();
  view = startView(leaving.signal);
  document.title = `${title} · Waitline`;
  part("queue").hidden = hidesForm;
  part("queue").open = !narrow.matches || state.view === "model";
  fill(part("subject"), state.subject.title);
  announce("");
  fill(part("title"), title);
  fill(part("results"), view.controlsLast ? [view.results, controls] : [controls, view.results], command.element);
  drawForms();
  update();
  drawLinks();
}

function drawForms() {
  fill(part("queue-form"), state.subject.form());
  fill(controls, view.controls?.());
}

function update() {
  const request = view.request();
  command.show(request);
  view.update(request);
}

function drawLinks() {
  rememberView();
  fill(part("tabs"), tabLinks());
  fill(part("siblings"), siblingLinks());
}

function writeAddress() {
  clearTimeout(addressTimer);
  addressTimer = undefined;
  if (location.hash !== shownHash) return;
  history.replaceState(null, "", addressOf(state));
  shownHash = location.hash;
}

/** A view's code is loaded when it is first opened. */
async function openAddress() {
  clearTimeout(addressTimer);
  addressTimer = undefined;
  const { hash } = location;
  const address = readAddress(hash);
  const name = Object.hasOwn(VIEWS, address.view) ? address.view : "model";
  const loading = Promise.all([VIEWS[name].load(), SUBJECTS[VIEWS[name].subject]()]);
  const [viewModule, subjectModule] = await loading.catch(reportNoReply);
  if (location.hash !== hash) return;
  shownHash = hash;
  startView = viewModule.default;
  Object.assign(state, { view: name, subject: subjectModule.default });
  readState(address);
  openView();
  scrollTo(0, 0);
}

function reportNoReply(error) {
  fill(part("banner"), notice("danger", null, h("p", "The service did not answer. Reload the page to try again.")));
  throw error;
}

events.addEventListener("reshape", drawForms);
events.addEventListener("change", () => {
  fill(part("banner"));
  showCurrentExample();
  update();
});
events.addEventListener("learn", () => {
  fill(controls, view.controls?.());
  update();
});
events.addEventListener("address", () => {
  drawLinks();
  addressTimer ??= setTimeout(writeAddress, ADDRESS_MILLISECONDS);
});
// A link to the state before an edit would lead nowhere while the address still shows that state.
addEventListener("click", () => addressTimer !== undefined && writeAddress(), { capture: true });

addEventListener("hashchange", openAddress);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", openView);
part("skip").addEventListener("click", () => part("view").focus());
part("key-button").addEventListener("click", askForKey);
whenKeyIsSaved(openView);
openAddress();
