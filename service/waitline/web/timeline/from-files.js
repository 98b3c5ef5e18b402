// These functions build a timeline from what the API has read in a file. All of its times carry their units.

import { UNITS, join, rounded } from "../lib/units.js";
import { queueWithUnits } from "../queue/model.js";
import { stamped } from "../queue/schema.js";

/** Write a time in whole hours or minutes if it is that long, and otherwise in its own unit. */
function exactTime(value, unit) {
  const seconds = value * UNITS[unit].seconds;
  const whole = ["h", "min"].find((each) => seconds % UNITS[each].seconds === 0);
  return whole ? join(seconds / UNITS[whole].seconds, "time", whole) : stamped(value, "time", unit);
}

/** Build a timeline from staffing's rows, which have this `length`. One agent may hold `concurrency` customers. */
export function fromStaffing({ rows, time_unit: unit }, length, concurrency = 1) {
  const usual = rows.find((row) => row.handle_time)?.handle_time ?? 1;
  const intervals = rows.map(({ label, volume, agents, handle_time: own }) => ({
    label,
    volume,
    servers: Math.floor(agents * concurrency + 1e-9),
    ...(own && own !== usual && { service_mean: stamped(own, "time", unit) }),
  }));
  const service = { type: "exponential", mean: stamped(usual, "time", unit) };
  return { queue: { service }, interval_length: stamped(length, "time", unit), intervals };
}

/** Build a timeline from the fit of a log or of counts. It has a queue only if the file shows service times. */
export function fromFit({ intervals, interval_length: usual, queue, time_unit: unit }) {
  const time = (value) => exactTime(rounded(value, 10), unit);
  const { arrival, ...rest } = queue ? queueWithUnits(queue, unit) : {};
  return {
    ...(queue && { queue: rest }),
    interval_length: time(usual),
    intervals: intervals.map(({ label, volume, length }) => ({
      label,
      volume,
      ...(length !== usual && { length: time(length) }),
    })),
  };
}
