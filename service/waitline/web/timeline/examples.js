// These are the example timelines, by name. A newcomer sees the first. Their numbers are made up.

const random = (mean) => ({ type: "exponential", mean });

/** Write the time of day that is so many minutes after midnight. */
export const clock = (minutes) =>
  [Math.floor(minutes / 60) % 24, minutes % 60].map((each) => String(each).padStart(2, "0")).join(":");

export const CALLS = [40, 62, 88, 110, 124, 128, 118, 104, 92, 90, 100, 112, 116, 106, 88, 68, 50, 34];
const AGENTS = [8, 11, 15, 18, 20, 20, 20, 18, 13, 12, 13, 18, 19, 19, 16, 13, 10, 8];
const REQUESTS_A_SECOND = [10, 10, 10, 10, 26, 30, 30, 28, 24, 20, 16, 12, 10, 10, 10, 10];

export const EXAMPLES = {
  "Call centre, short of agents at lunch": {
    queue: { service: random("4min") },
    interval_length: "30min",
    intervals: CALLS.map((volume, index) => ({ label: clock(480 + 30 * index), volume, servers: AGENTS[index] })),
    after: "continues",
    time_unit: "s",
    answer_within: "20s",
  },
  "A spike that an autoscaler must catch": {
    queue: { service: random("400ms"), servers: 6 },
    interval_length: "1min",
    intervals: REQUESTS_A_SECOND.map((rate, index) => ({ label: clock(720 + index), volume: 60 * rate })),
    autoscaler: {
      period: "15s",
      target_utilization: 0.7,
      max_servers: 40,
      startup_delay: "45s",
      scale_down_delay: "2min",
    },
    after: "continues",
    time_unit: "s",
    answer_within: "1s",
  },
  "A backlog after an outage": {
    queue: { service: random("6min"), servers: 10 },
    interval_length: "1h",
    intervals: Array.from({ length: 12 }, (_, index) => ({ label: clock(480 + 60 * index), volume: 70 })),
    start: { in_system: 200 },
    after: "continues",
    time_unit: "min",
    answer_within: "10min",
  },
};
