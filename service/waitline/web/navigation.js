// The links between views. Each carries its subject's model, and the options that its view had when it was left.

import { addressOf } from "./lib/address.js";
import { h } from "./lib/dom.js";
import { state, withoutJobs } from "./lib/state.js";
import { VIEWS } from "./views/index.js";

const lastSeen = new Map();

/** The address holds one subject's model. The others are kept for as long as the tab is open. */
const itemOf = (view) => `waitline-model-${VIEWS[view].subject}`;

export function rememberView() {
  const model = JSON.stringify(state.model);
  lastSeen.set(state.view, { options: state.options, model });
  sessionStorage.setItem(itemOf(state.view), model);
}

function link(id, label, view, isCurrent) {
  const model = sessionStorage.getItem(itemOf(view));
  const { options = {}, model: asked } = lastSeen.get(view) ?? {};
  const href = addressOf({ view, model: JSON.parse(model), options: asked === model ? options : withoutJobs(options) });
  return h("a", { id, href, "aria-current": isCurrent && "page" }, label);
}

const viewsIn = (tab) => Object.keys(VIEWS).filter((view) => VIEWS[view].tab === tab);

export function tabLinks() {
  const tabs = new Set(Object.values(VIEWS).map(({ tab }) => tab));
  return [...tabs].map((tab, index) => {
    const isCurrent = tab === VIEWS[state.view].tab;
    return link(`tab-${index}`, tab, isCurrent ? state.view : viewsIn(tab)[0], isCurrent);
  });
}

/** Links to the views of the current tab, if it has several. */
export function siblingLinks() {
  const views = viewsIn(VIEWS[state.view].tab);
  return views.length > 1 && views.map((view) => link(`view-${view}`, VIEWS[view].title, view, view === state.view));
}
