// These links lead between views. Each carries its subject's model, and the options that the store has for its view.

import { addressOf } from "./lib/address.js";
import { h } from "./lib/dom.js";
import { state, stored, withoutJobs } from "./lib/state.js";
import { VIEWS } from "./views/index.js";

/** Return the address of a view as the store has it, or with another model. */
export function addressFor(view, otherModel) {
  const { model, options } = stored(VIEWS[view].subject);
  const own = options[view] ?? {};
  return addressOf({ view, model: otherModel ?? model, options: otherModel ? withoutJobs(own) : own });
}

const link = (id, label, view, isCurrent) =>
  h("a", { id, href: addressFor(view), "aria-current": isCurrent && "page" }, label);

const viewsIn = (tab) => Object.keys(VIEWS).filter((view) => VIEWS[view].tab === tab);

export function tabLinks() {
  const tabs = new Set(Object.values(VIEWS).map(({ tab }) => tab));
  return [...tabs].map((tab, index) => {
    const isCurrent = tab === VIEWS[state.view].tab;
    return link(`tab-${index}`, tab, isCurrent ? state.view : viewsIn(tab)[0], isCurrent);
  });
}

/** Return links to the views of the current tab, if it has several. */
export function siblingLinks() {
  const views = viewsIn(VIEWS[state.view].tab);
  return views.length > 1 && views.map((view) => link(`view-${view}`, VIEWS[view].title, view, view === state.view));
}
