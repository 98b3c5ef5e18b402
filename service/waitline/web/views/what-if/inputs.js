// The inputs of the queue that a sweep can vary, each with a range that suits its present value.

import { state, valueAt } from "../../lib/state.js";
import { join, rounded, split, written } from "../../lib/units.js";
import { labelOf } from "../../queue/distribution-fields.js";
import { FAMILIES, FIELDS, meanOf } from "../../queue/families.js";
import { distributionsIn } from "../../queue/model.js";

const wholeOr = (value, fallback) => (Number.isInteger(value) && value > 0 ? value : fallback);

/** From half of a time or a rate to one and a half times it. */
function around(value, kind) {
  const { amount, unit } = split(value, kind, state.model.time_unit) ?? { amount: 1, unit: state.model.time_unit };
  return [0.5, 1.5].map((factor) => join(rounded(factor * amount, 3), kind, unit));
}

function distributionInputs({ path, label }) {
  const distribution = valueAt(state.model.queue, path);
  const mean = meanOf(distribution, state.model.time_unit);
  const own = FAMILIES[distribution.type].slots.flat();
  const ranges = {
    rate: path.endsWith("arrival") && around(distribution.rate ?? written(1 / mean, "rate"), "rate"),
    mean: around(distribution.mean ?? written(mean, "time"), "time"),
    cv: own.includes("cv") && [0, 2],
    phases: own.includes("phases") && [1, 10],
  };
  return Object.entries(ranges)
    .filter(([, range]) => range)
    .map(([field, range]) => ({
      field: `${path}.${field}`,
      label: `${label}: ${labelOf(path, field).toLowerCase()}`,
      kind: FIELDS[field].kind,
      range,
    }));
}

/** Each as `{field, label, kind, range}`. */
export function variableInputs() {
  const { queue } = state.model;
  const servers = wholeOr(queue.servers, 1);
  const count = (field, label, from, to) => ({ field, label, kind: "count", range: [from, to] });
  const fewest = Math.ceil(0.8 * servers);
  return [
    queue.servers !== "infinite" &&
      !queue.population && { field: "utilization", label: "Load per server", kind: "number", range: [0.1, 0.95] },
    count("servers", "Servers", fewest, Math.max(fewest + 3, Math.ceil(1.3 * servers))),
    ...distributionsIn(queue).flatMap(distributionInputs),
    count("capacity", "Room", servers, Math.max(servers + 15, 2 * wholeOr(queue.capacity, 1))),
    queue.population && count("population", "Population", 1, 2 * wholeOr(queue.population, 10)),
    queue.service_batch &&
      count(
        "service_batch.max",
        "Largest batch",
        wholeOr(queue.service_batch.min, 1),
        2 * wholeOr(queue.service_batch.max, 4),
      ),
  ].filter(Boolean);
}
