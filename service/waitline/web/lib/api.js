// Calls to the public API. A request is `{path, body}`, `{path, file, query}` or `{path, method}`, with an
// optional `accept`. Its path follows /v1/. A list in its query is a repeated parameter.

const KEY_ITEM = "waitline-api-key";

export const apiKey = () => sessionStorage.getItem(KEY_ITEM) ?? "";
export const setApiKey = (key) => sessionStorage.setItem(KEY_ITEM, key);

/** A refusal, with the members of the API's problem: `code`, `detail`, `errors` and any others. */
export class Problem extends Error {
  constructor(members) {
    super(members.detail);
    Object.assign(this, { errors: [] }, members);
  }
}

export function urlOf({ path, query = {} }) {
  const url = new URL(`v1/${path}`, document.baseURI);
  const pairs = Object.entries(query).flatMap(([name, value]) => [value ?? []].flat().map((each) => [name, each]));
  url.search = new URLSearchParams(pairs);
  return url.href;
}

export const asJob = (request) => ({ ...request, path: `jobs/${request.path}` });

/** The answer: parsed JSON, or a Blob if the request accepts another type. Throws a `Problem`, or the abort. */
export async function send(request, signal) {
  const { body, file, accept, method = "POST" } = request;
  const headers = {
    Accept: accept ?? "application/json",
    ...(body && { "Content-Type": "application/json" }),
    ...(file && { "Content-Type": "application/octet-stream" }),
    ...(apiKey() && { Authorization: `Bearer ${apiKey()}` }),
  };
  try {
    const response = await fetch(urlOf(request), { method, headers, signal, body: file ?? JSON.stringify(body) });
    if (!response.ok) throw await problemIn(response);
    if (response.status === 204) return null;
    return await (accept ? response.blob() : response.json());
  } catch (error) {
    signal?.throwIfAborted();
    if (error instanceof Problem) throw error;
    const orFile = file ? " If the file has changed since you chose it, choose it again." : "";
    throw new Problem({ code: "no_reply", detail: `Check your connection, and that Waitline is running.${orFile}` });
  }
}

async function problemIn(response) {
  if (response.headers.get("Content-Type")?.includes("problem+json")) return new Problem(await response.json());
  return new Problem({ code: "no_reply", detail: `The server answered with status ${response.status}.` });
}
