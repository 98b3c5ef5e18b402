// Results are built from these cards, figures, notices and tables.

import { h } from "../lib/dom.js";
import { capitalized } from "../lib/format.js";

/** Return a card with a title. `aside` stands at the far end of the title's line. */
export function card({ title, subtitle, aside }, ...children) {
  const head = h("header.card-head", h("div", h("h2", title), subtitle && h("p.muted", subtitle)), aside);
  return h("section.card", { "aria-label": title }, head, children);
}

/** Return headline figures, each given as `{label, value, range, note}`. Entries that are false are left out. */
export function figures(...entries) {
  const figure = ({ label, value, range, note }) =>
    h("div.figure", h("dt", label), h("dd.value", value), range && h("dd.range", range), note && h("dd.note", note));
  return h("dl.figures", entries.filter(Boolean).map(figure));
}

/** Return a message in a box. Its `tone` is info, warning or danger. */
export function notice(tone, title, ...children) {
  return h(`div.notice.${tone}`, title && h("h2", title), children);
}

/** Return a short label whose `tone` is good, warning or plain. */
export const badge = (tone, text) => h(`span.badge.${tone}`, text);

export const accuracyBadge = (accuracy) => badge(accuracy === "exact" ? "good" : "warning", capitalized(accuracy));

/** Return the line that gives an analysis's Kendall name, whether it is exact, and its method. */
export function methodLine({ kendall, method }) {
  return h(
    "p.method",
    kendall && h("code.kendall", { title: "Kendall's notation" }, kendall.replaceAll("_", " ")),
    accuracyBadge(method.accuracy),
    h("span.muted", capitalized(method.name)),
  );
}

/** Return the card with which an answer begins. */
export const summaryCard = (...children) => h("section.card", { "aria-label": "Summary" }, children);

export const emptyState = (title, text) => h("div.empty", h("h2", title), h("p.muted", text));

/** Return a table whose first column names its rows. The other columns hold numbers, unless `style` is ".prose". */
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
    { id: `table-${label}`, tabindex: 0, role: "group", "aria-label": label },
    h(`table${style}`, head, h("tbody", rows.map(row))),
  );
}
