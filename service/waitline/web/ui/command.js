// This card shows the requests behind the answers on the page, as curl commands.

import { curl } from "../lib/curl.js";
import { button, fill, h } from "../lib/dom.js";
import { card } from "./blocks.js";
import { disclosure } from "./fields.js";

const CONFIRMATION_MILLISECONDS = 1500;

/** Return a button that copies an element's text. Where the clipboard is closed, as over plain HTTP, it selects it. */
function copyButton(source) {
  const element = button("Copy", async () => {
    try {
      await navigator.clipboard.writeText(source.textContent);
      element.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(source);
      element.textContent = "Selected";
    }
    setTimeout(() => (element.textContent = "Copy"), CONFIRMATION_MILLISECONDS);
  });
  return element;
}

const main = h("pre.command", { id: "command", tabindex: 0 });
const hint = h("p.hint.slot");
const folds = h("div.stack.slot");
const others = new Map();

export const commandCard = card({ title: "The same from a terminal", aside: copyButton(main) }, main, hint, folds);

/** Setting a text that has not changed would end the user's selection of it. */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Show the command for the view's main answer. */
export function showCommand(request) {
  setText(main, curl(request));
  fill(hint, request.query?.wait && "This runs a job and waits for it. The numbers are in the answer's “result”.");
}

/** Show the commands for a further part of the page under a title. With no requests, that part is removed. */
export function showFurtherCommands(title, requests) {
  if (requests.length === 0) {
    others.get(title)?.remove();
    others.delete(title);
    return;
  }
  if (!others.has(title)) {
    const code = h("pre.command", { tabindex: 0 });
    others.set(title, disclosure(`command-${title}`, title, false, code, h("div.actions", copyButton(code))));
    folds.append(others.get(title));
  }
  setText(others.get(title).querySelector("pre"), requests.map(curl).join("\n"));
}

export function forgetCommands() {
  others.clear();
  fill(folds);
}
