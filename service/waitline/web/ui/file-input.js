// A file, the options for reading it, and the report of how it was read.

import { button, h } from "../lib/dom.js";
import { capitalized, counted } from "../lib/format.js";
import { events, setOptions, state } from "../lib/state.js";
import { card, table } from "./blocks.js";
import { saveFile } from "./download.js";
import { dropZone } from "./drop-zone.js";
import { disclosure } from "./fields.js";
import { HEADINGS_ID, describedField, readingField, readingOptions } from "./reading-options.js";

const MOST_SKIPPED_SHOWN = 200;
const HEADING_BYTES = 4096;

const samples = new WeakSet();

/** The cells of a text file's first line, to suggest as columns. The API alone decides what the headings are. */
async function likelyHeadings(file) {
  const start = await file
    .slice(0, HEADING_BYTES)
    .text()
    .catch(() => "");
  const [line] = start.split(/[\r\n]/);
  return /[\0-\x08\ufffd]/.test(line) ? [] : line.split(/[,;\t|]/).map((cell) => cell.replaceAll('"', "").trim());
}

export class FileInput {
  file;
  #options;
  #hint;
  #sample;
  #headings = h("datalist", { id: HEADINGS_ID });
  /** The options that a refusal of this file has named. */
  #offered = [];
  #last = {};

  /** A file for the routes at `paths`. The `hint` says what kind is wanted, and `sample()` may make one up. */
  constructor(paths, { hint, sample, file }) {
    this.#options = readingOptions(paths);
    this.#hint = hint;
    this.#sample = sample;
    if (file) this.#hold(file);
  }

  #hold(file) {
    this.file = file;
    this.#offered = [];
    likelyHeadings(file).then((names) => this.#headings.replaceChildren(...names.map((name) => new Option(name))));
  }

  /** The options of the file before, if there was one, do not hold for the next. */
  #take(file) {
    const stale = this.file ? [...this.#options.keys()] : [];
    this.#hold(file);
    setOptions(Object.fromEntries(stale.map((name) => [name, undefined])));
  }

  /** Whether the file or the query is another than when this was last asked. */
  hasChanged(query) {
    const [before, now] = [this.#last, { file: this.file, query: JSON.stringify(query) }];
    this.#last = now;
    return before.file !== now.file || before.query !== now.query;
  }

  /** When the panel's file is refused, bring out the options that the refusal names. */
  settles(panel) {
    panel.element.addEventListener("refused", ({ detail: { errors } }) => {
      const named = errors.map(({ field }) => field.split(".")[0]);
      const added = named.filter((name) => this.#options.has(name) && !this.#offered.includes(name));
      this.#offered = [...new Set([...this.#offered, ...added])];
      if (added.length > 0) events.dispatchEvent(new Event("learn"));
    });
  }

  dropZone() {
    const trySample = () => {
      const file = this.#sample();
      samples.add(file);
      this.#take(file);
    };
    const [label, action] = samples.has(this.file)
      ? ["Save the made-up file", () => saveFile(this.file, this.file.name)]
      : ["Try a made-up file", trySample];
    return [
      dropZone(this.file, this.#hint, (file) => this.#take(file)),
      this.#sample && h("div.actions", button(label, action, ".link", { id: "sample" })),
    ];
  }

  readingFields() {
    const offered = this.#offered.map((name) => describedField(this.#options.get(name)));
    const others = [...this.#options.values()].filter(({ name }) => !this.#offered.includes(name));
    const note = h(
      "p.hint",
      "Each of these is found from the file, unless you give it. To add up columns, write “Talk + Hold”.",
    );
    const inUse = others.some(({ name }) => state.options[name]);
    return [
      disclosure("more-reading", "How to read the file", inUse, note, h("div.row", others.map(readingField))),
      offered.length > 0 &&
        h(
          "div.group.offered",
          { role: "group", "aria-label": "To settle the file" },
          h("h3", offered.length > 1 ? "One of these settles the file" : "This settles the file"),
          h("div.side-by-side", offered),
        ),
      this.#headings,
    ];
  }
}

export function readingCard({ columns, format, rows_read: read, rows_skipped: skipped }) {
  const used = Object.entries(columns).filter(([, heading]) => heading !== null);
  const roles = used.map(([role, heading]) => [capitalized(role.replaceAll("_", " ")), String(heading)]);
  const reasons = skipped.slice(0, MOST_SKIPPED_SHOWN).map(({ line, reason }) => [String(line), capitalized(reason)]);
  const subtitle = `${counted(read, "row")} read, ${skipped.length || "none"} skipped, as ${(format ?? "csv").replaceAll("_", " ")}`;
  return card(
    { title: "How the file was read", subtitle },
    table("Columns", ["Used as", "Column"], roles, ".prose"),
    reasons.length > 0 && table("Skipped rows", ["Skipped line", "Why"], reasons, ".prose"),
    skipped.length > reasons.length &&
      h("p.hint", `These are the first ${reasons.length}. The API's answer lists them all.`),
  );
}
