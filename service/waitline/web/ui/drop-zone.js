// A place to drop a file, or to click or press a key for the file picker.

import { h } from "../lib/dom.js";

/** `file` is the one already chosen, if any, and `hint` says what kind is wanted. */
export function dropZone(file, hint, onFile) {
  const take = (files) => files.length > 0 && onFile(files[0]);
  const hover = (isOver) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", isOver);
  };
  const ondrop = (event) => {
    hover(false)(event);
    take(event.dataTransfer.files);
  };
  const zone = h(
    file ? "label.drop.filled" : "label.drop",
    { ondragover: hover(true), ondragleave: hover(false), ondrop },
    h("input.unseen", { id: "file", type: "file", onchange: (event) => take(event.target.files) }),
    h("strong", file?.name ?? "Drop a file here, or choose one"),
    h("span.muted", file ? "Drop or choose another file" : hint),
    !file && h("span.hint", "CSV, Excel (.xlsx), JSON lines, an access log or a Prometheus scrape, also in gzip"),
  );
  return zone;
}
