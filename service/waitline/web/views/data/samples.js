// Made-up files to try the Data views on. They are the same each time.

import { CALLS, clock } from "../../timeline/examples.js";

const START = Date.UTC(2024, 2, 13, 9);
const SECONDS = 3600;
/** Arrivals are Poisson at the rate of a state, which lasts for an exponential time. */
const STATES = [
  { perSecond: 1, meanSeconds: 50 },
  { perSecond: 5, meanSeconds: 12 },
];
const MEAN_MILLISECONDS = 800;

/** Uniform numbers between 0 and 1, by Lehmer's generator. */
const uniforms = (seed) => () => (seed = (seed * 48271) % 2147483647) / 2147483647;

const csvFile = (name, rows) => new File([rows.map((row) => `${row.join(",")}\n`).join("")], name);

/** An hour of requests that come in bursts, with Erlang-2 durations. */
export function sampleLog() {
  const uniform = uniforms(20240313);
  const exponential = (mean) => -mean * Math.log(uniform());
  const rows = [["arrival", "duration_ms"]];
  for (let [start, turn] = [0, 0]; start < SECONDS; turn += 1) {
    const { perSecond, meanSeconds } = STATES[turn % STATES.length];
    const end = Math.min(start + exponential(meanSeconds), SECONDS);
    for (let time = start + exponential(1 / perSecond); time < end; time += exponential(1 / perSecond)) {
      const duration = exponential(MEAN_MILLISECONDS / 2) + exponential(MEAN_MILLISECONDS / 2);
      rows.push([new Date(START + 1000 * time).toISOString(), duration.toFixed(1)]);
    }
    start = end;
  }
  return csvFile("made-up-requests.csv", rows);
}

export const sampleSheet = () =>
  csvFile("made-up-day.csv", [
    ["Interval", "Calls", "AHT (s)"],
    ...CALLS.map((calls, index) => [clock(480 + 30 * index), calls, 240]),
  ]);
