// A request as a command for a POSIX shell.

import { apiKey, urlOf } from "./api.js";

const WIDTH = 84;

const quoted = (text) => `'${text.replaceAll("'", String.raw`'\''`)}'`;

/** JSON that breaks into lines only where an object or a list of objects is too long for one. */
function compact(value, indent = "  ") {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const isList = Array.isArray(value);
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  const items = entries.map(([key, item]) => (isList ? "" : `${JSON.stringify(key)}: `) + compact(item, `${indent}  `));
  const [open, close] = isList ? "[]" : "{}";
  const line = open + items.join(", ") + close;
  if (indent.length + line.length <= WIDTH || (isList && typeof value[0] !== "object")) return line;
  return `${open}\n${items.map((item) => `${indent}  ${item}`).join(",\n")}\n${indent}${close}`;
}

/** The command. It names the API key by a shell variable, and never holds the key itself. */
export function curl(request) {
  const { body, file } = request;
  return [
    `curl -s ${quoted(urlOf(request))}`,
    apiKey() && '-H "Authorization: Bearer $API_KEY"',
    body && `--json ${quoted(compact(body))}`,
    file && `--data-binary ${quoted(`@./${file.name}`)}`,
  ]
    .filter(Boolean)
    .join(" \\\n  ");
}
