// What both Data views share: a file that goes to one route, and the answer with the report of how it was read.

import { h } from "../../lib/dom.js";
import { state } from "../../lib/state.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { FileInput, readingCard } from "../../ui/file-input.js";
import { readingQuery } from "../../ui/reading-options.js";

/** Each route's file. It outlives a visit to another view, but no address can hold it. */
const files = new Map();

/**
 * A view that sends a file to `path`. `hint` and `sample` are as for a FileInput, `fields()` gives its own controls,
 * `query()` its own options, and `render` is as for an AnswerPanel. `onEdit(isSame)` is told whether an edit has left
 * the request as it was.
 */
export function fileView(leaving, { path, hint, sample, fields, query, render, onEdit }) {
  const panel = new AnswerPanel((answer, asked) => [render(answer, asked), readingCard(answer)], leaving);
  const input = new FileInput([path], { hint, sample, file: files.get(path) });
  input.settles(panel);

  function update(asked) {
    files.set(path, input.file);
    const isSame = !input.hasChanged(asked.query);
    onEdit?.(isSame);
    if (isSame) return;
    if (input.file || state.options.job) panel.ask(asked);
    else panel.clear();
  }

  return {
    results: panel.element,
    controls: () => h("section.card", input.dropZone(), fields?.(), input.readingFields()),
    request: () => ({
      path,
      file: input.file ?? new File([], "data.csv"),
      query: { ...query?.(), ...readingQuery(path) },
    }),
    update,
  };
}
