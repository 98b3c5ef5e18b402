// The address: `#/view?model={...}&option=...`. All of it follows the #, so none of it reaches a server's log.

/** The address of a view, with a model and options. Without a model, it opens an example. */
export function addressOf({ view, model, options = {} }) {
  const parameters = new URLSearchParams({ ...options, ...(model && { model: JSON.stringify(model) }) });
  return `#/${view}?${parameters.toString().replaceAll("%3A", ":").replaceAll("%2C", ",").replaceAll("%2F", "/")}`;
}

/** What an address says. Its `model` is undefined if it has none, and null if that is not JSON. */
export function readAddress(hash) {
  const [, view, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(hash);
  const { model, ...options } = Object.fromEntries(new URLSearchParams(query));
  try {
    return { view, options, model: model === undefined ? undefined : JSON.parse(model) };
  } catch {
    return { view, options, model: null };
  }
}
