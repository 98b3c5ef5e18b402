// Queues to start from, by name. The first is the one that a newcomer sees.

const arriving = (rate) => ({ type: "exponential", rate });
const random = (mean) => ({ type: "exponential", mean });

export const EXAMPLES = {
  "Coffee counter": {
    queue: { arrival: arriving("16/h"), service: { type: "moments", mean: "2.5min", cv: 0.5 }, servers: 1 },
    time_unit: "min",
  },
  "Call centre, where callers hang up": {
    queue: { arrival: arriving("200/h"), service: random("3min"), servers: 12, patience: random("2min") },
    time_unit: "s",
    answer_within: "20s",
  },
  "Web service with eight workers": {
    queue: { arrival: arriving("130/s"), service: { type: "moments", mean: "50ms", cv: 1.5 }, servers: 8 },
    time_unit: "ms",
  },
  "Four replicas, known by their p50 and p99": {
    queue: {
      arrival: arriving("130/s"),
      service: { type: "percentiles", values: { 50: "30ms", 99: "250ms" } },
      servers: 2,
      replicas: 4,
      balancing: "round_robin",
    },
    time_unit: "ms",
  },
  "Traffic that comes in bursts": {
    queue: {
      arrival: {
        type: "mmpp",
        rates: ["40/s", "150/s"],
        generator: [
          ["-1/min", "1/min"],
          ["6/min", "-6/min"],
        ],
      },
      service: random("50ms"),
      servers: 8,
    },
    time_unit: "ms",
  },
  "Network link with a small buffer": {
    queue: { arrival: arriving("900/s"), service: { type: "deterministic", mean: "1ms" }, servers: 1, capacity: 12 },
    time_unit: "ms",
  },
  "Two mechanics for twenty machines": {
    queue: { arrival: random("40h"), service: random("3h"), servers: 2, population: 20 },
    time_unit: "h",
  },
  "Clinic that sees urgent cases first": {
    queue: {
      classes: [
        { name: "Urgent", arrival: arriving("1/h"), service: { type: "moments", mean: "15min", cv: 0.5 } },
        { name: "Routine", arrival: arriving("3/h"), service: { type: "moments", mean: "10min", cv: 0.5 } },
      ],
      servers: 1,
      discipline: "priority",
    },
    time_unit: "min",
  },
  "Shuttle that takes up to eight": {
    queue: { arrival: arriving("30/h"), service: random("10min"), servers: 1, service_batch: { min: 1, max: 8 } },
    time_unit: "min",
  },
};
