// Both Data views send a file to one route, and show the answer with a report of how the file was read.

import { h } from "../../lib/dom.js";
import { state } from "../../lib/state.js";
import { AnswerPanel } from "../../ui/answer-panel.js";
import { showCommand } from "../../ui/command.js";
import { FileInput, readingCard } from "../../ui/file-input.js";
import { readingQuery } from "../../ui/reading-options.js";

/**
 * Return a view that sends a file to `path`. `hint` and `sample` are as for a FileInput, `fields()` gives its controls,
 * `query()` its own options, and `render` is as for an AnswerPanel. `onEdit(isSame)` is told whether an edit has left
 * the request as it was.
 */
export function fileView(leaving, { path, hint, sample, fields, query, render, onEdit }) {
  const panel = new AnswerPanel((answer, asked) => [render(answer, asked), readingCard(answer)], leaving);
  const input = new FileInput([path], { hint, sample });
  input.settles(panel);

  function update(asked) {
    const isSame = !input.hasChanged(asked.query);
    onEdit?.(isSame);
    if (isSame) return;
    if (input.file || state.options.job) panel.ask(asked);
    else {
      showCommand(asked);
      panel.clear();
    }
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
