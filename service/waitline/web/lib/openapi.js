// This module loads the service's own description of its API, from which the forms are built.

async function load() {
  try {
    return await (await fetch(new URL("openapi.json", document.baseURI))).json();
  } catch (error) {
    document.getElementById("banner").textContent = "The service did not answer. Reload the page to try again.";
    throw error;
  }
}

const { components, paths } = await load();

export const SCHEMAS = components.schemas;

const API_NAMES = new Set(JSON.stringify([components, paths]).match(/(?<=")[a-z_]+(?=")/g));

/** Say whether a word is the name of a field, an option or a choice anywhere in the API. */
export const isApiName = (word) => API_NAMES.has(word);

/** Return a route's query parameters by name. Its path follows /v1/, or /v1/jobs/ if it runs only as a job. */
export function parametersOf(path) {
  const { post } = paths[`/v1/${path}`] ?? paths[`/v1/jobs/${path}`];
  const inQuery = post.parameters.filter((each) => each.in === "query");
  return new Map(inQuery.map((each) => [each.name, each]));
}
