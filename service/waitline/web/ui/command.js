// The card that shows a view's request as a curl command.

import { curl } from "../lib/curl.js";
import { button, h } from "../lib/dom.js";
import { card } from "./blocks.js";

const CONFIRMATION_MILLISECONDS = 1500;

/** A button that copies an element's text. Where the clipboard is closed, as over plain HTTP, it selects the text. */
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

export function commandCard() {
  const code = h("pre.command", { tabindex: 0 });
  const element = card({ title: "The same from a terminal", aside: copyButton(code) }, code);
  return { element, show: (request) => (code.textContent = curl(request)) };
}
