// The service's own description of its API, from which the forms follow.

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

/** The query parameters of a route, by name. Its path follows /v1/, or /v1/jobs/ if it runs only as a job. */
export function parametersOf(path) {
  const { post } = paths[`/v1/${path}`] ?? paths[`/v1/jobs/${path}`];
  const inQuery = post.parameters.filter((each) => each.in === "query");
  return new Map(inQuery.map((each) => [each.name, each]));
}
