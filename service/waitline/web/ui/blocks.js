// The pieces that results are made of.

import { button, h } from "../lib/dom.js";
import { capitalized } from "../lib/format.js";

/** A titled card. `aside` stands at the far end of the title's line. */
export function card({ title, subtitle, aside }, ...children) {
  const head = h("header.card-head", h("div", h("h2", title), subtitle && h("p.muted", subtitle)), aside);
  return h("section.card", { "aria-label": title }, head, children);
}

/** Headline figures, each `{label, value, range, note}`. Entries that are false are left out. */
export function figures(...entries) {
  const figure = ({ label, value, range, note }) =>
    h("div.figure", h("dt", label), h("dd.value", value), range && h("dd.range", range), note && h("dd.note", note));
  return h("dl.figures", entries.filter(Boolean).map(figure));
}

/** A message. `tone` is info, warning or danger. */
export function notice(tone, title, ...children) {
  return h(`div.notice.${tone}`, title && h("h2", title), children);
}

export function warnings(sentences = []) {
  return (
    sentences.length > 0 &&
    notice(
      "warning",
      null,
      h(
        "ul",
        sentences.map((sentence) => h("li", sentence)),
      ),
    )
  );
}

/** `tone` is good, warning or plain. */
export const badge = (tone, text) => h(`span.badge.${tone}`, text);

export const accuracyBadge = (accuracy) => badge(accuracy === "exact" ? "good" : "warning", capitalized(accuracy));

/** An analysis's Kendall name, whether it is exact, and its method. */
export function methodLine({ kendall, method }) {
  return h(
    "p.method",
    kendall && h("code.kendall", { title: "Kendall's notation" }, kendall),
    accuracyBadge(method.accuracy),
    h("span.muted", capitalized(method.name)),
  );
}

/** What an approximation assumed. With the `request` and its `panel`, it offers an exact method that is too slow here. */
export function approximationNote({ method }, request, panel) {
  const solve = () => panel.submit({ ...request, body: { ...request.body, solve_by: "exact" } });
  const offer = method.exact_as_job && panel && h("div.actions", button("Solve it exactly, as a job", solve));
  return (method.note || offer) && notice("warning", null, method.note && h("p", method.note), offer);
}

/** The card that leads an answer. */
export const summaryCard = (...children) => h("section.card", { "aria-label": "Summary" }, children);

export const emptyState = (title, text) => h("div.empty", h("h2", title), h("p.muted", text));

/** A table whose first column names its rows. The others are numbers, unless `style` is ".prose". */
export function table(label, headings, rows, style = "") {
  const row = ([name, ...cells]) =>
    h(
      "tr",
      h("th", { scope: "row" }, name),
      cells.map((cell) => h("td", cell)),
    );
  const head = h(
    "thead",
    h(
      "tr",
      headings.map((heading) => h("th", { scope: "col" }, heading)),
    ),
  );
  return h(
    "div.scroll",
    { tabindex: 0, role: "group", "aria-label": label },
    h(`table${style}`, head, h("tbody", rows.map(row))),
  );
}
