// These cards show the working behind an answer: its stability, its roots, its phases and its states.

import { h } from "../../lib/dom.js";
import { counted, duration, number, percent, rate, rateScale } from "../../lib/format.js";
import { card, figures, methodLine, summaryCard, table } from "../../ui/blocks.js";
import { SHARE_AXIS, axis, bars, chart, colour, line, seriesColour } from "../../ui/chart.js";
import { diagram, shadedBy } from "../../ui/diagram.js";
import { reworded } from "../../ui/wording.js";

const MOST_STATES_DRAWN = 60;
const MOST_ROOTS_LISTED = 8;
const CIRCLE = Array.from({ length: 121 }, (_, step) => (2 * Math.PI * step) / 120);
const STATE_BOXES = { size: [68, 44], gap: [62, 46] };
const NEGLIGIBLE = 0.0005;

const complex = ({ re, im }) =>
  im ? `${number(re, 4)} ${im < 0 ? "−" : "+"} ${number(Math.abs(im), 4)}i` : number(re, 4);

export function stabilityCard(analysis) {
  const { stability, tail_decay_rate: decay } = analysis.explanation;
  const unit = analysis.time_unit;
  return summaryCard(
    methodLine(analysis),
    h("p.sentence", reworded(stability.condition.replaceAll(" x ", " × ")).text),
    figures(
      stability.load !== null && { label: "Load", value: number(stability.load), note: "for each server" },
      stability.drift !== null && {
        label: "Drift",
        value: number(stability.drift),
        note: "customers from one departure to the next",
      },
      decay > 0 && {
        label: "Decay of the wait's tail",
        value: rate(decay, unit),
        note: `it halves every ${duration(Math.LN2 / decay, unit)}`,
      },
    ),
  );
}

export function rootsCard({ roots, coefficients }) {
  const points = {
    ...line(
      "Roots",
      roots.map(({ re }) => re),
      roots.map(({ im }) => im),
      seriesColour(0),
    ),
    mode: "markers",
    marker: { size: 8 },
    text: roots.map(complex),
    hovertemplate: "%{text}<extra></extra>",
  };
  const circle = {
    ...line("Unit circle", CIRCLE.map(Math.cos), CIRCLE.map(Math.sin), colour("control-line"), { width: 1 }),
    hoverinfo: "skip",
  };
  const plane = {
    range: [-1.1, 1.1],
    dtick: 0.5,
    constrain: "domain",
    zeroline: true,
    zerolinecolor: colour("line"),
    showgrid: false,
  };
  const rows = roots
    .slice(0, MOST_ROOTS_LISTED)
    .map((root, index) => [
      complex(root),
      number(Math.hypot(root.re, root.im), 4),
      ...(coefficients ? [complex(coefficients[index])] : []),
    ]);
  const subtitle = `${counted(roots.length, "root")} of the characteristic equation inside the unit circle. The largest sets how fast long lines become rare`;
  return card(
    { title: "Roots", subtitle },
    h(
      "div.side-by-side",
      chart("Roots in the complex plane", [circle, points], {
        xaxis: axis("Real part", plane),
        yaxis: axis("Imaginary part", { ...plane, scaleanchor: "x" }),
        showlegend: false,
        hovermode: "closest",
      }),
      table("The largest roots", ["Root", "Modulus", ...(coefficients ? ["Coefficient"] : [])], rows),
    ),
  );
}

/** Draw the shares of the counts 0, 1, 2 and so on, up to the last that is large enough to see. */
export function countsCard(head, label, shares, color) {
  const shown = shares.slice(0, shares.findLastIndex((share) => share > NEGLIGIBLE / 10) + 1 || undefined);
  const beyond = 1 - shown.reduce((sum, share) => sum + share, 0);
  const counts = shown.map((_, count) => count);
  const xaxis = axis(label, { hoverformat: ",d", ...(counts.length < 13 && { dtick: 1 }) });
  return card(
    head,
    chart(head.title, [bars("Share", counts, shown, seriesColour(color))], { xaxis, yaxis: axis("", SHARE_AXIS) }),
    beyond > NEGLIGIBLE && h("p.hint", `Another ${percent(beyond)} lies beyond ${counts.at(-1)}.`),
  );
}

/** Draw the states in a column for each number inside. A state is named by that number and by its phases. */
export function statesCard({ states, transitions }, unit) {
  const phases = ["arrival", "service"].filter((kind) => states.some((state) => state[`${kind}_phase`] > 1));
  const nameOf = (state) => [state.in_system, ...phases.map((kind) => state[`${kind}_phase`] ?? "–")].join(", ");
  const legend = ["number inside", ...phases.map((kind) => `${kind} phase`)].join(", ");
  const scale = rateScale(
    transitions.reduce((most, { rate: each }) => Math.max(most, each), 0),
    unit,
  );
  const head = {
    title: "State diagram",
    subtitle: `Each state (${legend}) with its share of the time. Rates are per ${scale.name.slice(1)}`,
  };
  const leaving = Map.groupBy(transitions, ({ from }) => from);
  const rows = states.map((state, index) => [
    nameOf(state),
    percent(state.probability),
    (leaving.get(index) ?? [])
      .map(({ to, rate: each }) => `(${nameOf(states[to])}) at ${number(scale.factor * each)}`)
      .join("; "),
  ]);
  const listed = table("States", ["State", "Share of the time", "Goes to"], rows, ".prose");
  if (states.length > MOST_STATES_DRAWN)
    return card(
      head,
      h("p.hint", `Up to ${MOST_STATES_DRAWN} states are drawn, and this chain has ${states.length}.`),
      listed,
    );

  const likeliest = Math.max(...states.map(({ probability }) => probability));
  const nodes = states.map((state, index) => ({
    at: [state.in_system, index - states.findIndex(({ in_system: inside }) => inside === state.in_system)],
    element: h(
      "div.node.state",
      { style: shadedBy(state.probability / likeliest) },
      h("strong", nameOf(state)),
      h("span", percent(state.probability)),
    ),
  }));
  const arrows = transitions.map(({ from, to, rate: each }) => ({ from, to, label: number(scale.factor * each) }));
  return card(
    head,
    diagram("States and transitions", nodes, arrows, STATE_BOXES),
    h("details.more", h("summary", "As a table"), listed),
  );
}
