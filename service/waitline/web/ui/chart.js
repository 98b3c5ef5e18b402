// Charts are drawn by plotly.js in the page's own colours. The library loads when the first chart is shown.

import { h } from "../lib/dom.js";
import { scaleOf, scaleTo } from "../lib/metrics.js";

const SERIES_COLOURS = 6;
const CONFIG = { displayModeBar: false, typesetMath: false, showTips: false };

let loading;

function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const src = new URL("../plotly.min.js", import.meta.url).href;
    document.head.append(h("script", { src, onload: () => resolve(window.Plotly), onerror: reject }));
  });
  return loading;
}

/** Return a colour of styles/base.css by its name. */
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const seriesColour = (index) => colour(`series-${index % SERIES_COLOURS}`);

/** Escape text for a label. Plotly reads some HTML in labels, so whatever a user wrote must pass through this. */
export const plain = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** Return an axis. `extra` holds any of plotly's own settings. */
export function axis(title, extra = {}) {
  return {
    title: { text: plain(title), standoff: 10, font: { size: 12 } },
    ticklabelstandoff: 4,
    gridcolor: colour("grid"),
    linecolor: colour("line"),
    zeroline: false,
    automargin: true,
    fixedrange: true,
    hoverformat: ",.4~r",
    exponentformat: "none",
    separatethousands: true,
    ...extra,
  };
}

/**
 * Return an axis for values of some `kind` in `timeUnit`. They are shown in `shownUnit`, or else in the unit in which
 * they read best.
 */
export const quantityAxis = (title, kind, timeUnit, { shownUnit, ...extra } = {}) => ({
  ...axis(title, extra),
  quantity: { kind, timeUnit, shownUnit },
});

export const SHARE_AXIS = { tickformat: ".3~p", hoverformat: ".3~p", rangemode: "tozero" };
export const LOG_SHARE_AXIS = { ...SHARE_AXIS, type: "log", dtick: 1 };

export function line(name, x, y, color, style = {}) {
  return { type: "scatter", mode: "lines", name: plain(name), x, y, line: { color, width: 2, ...style } };
}

/**
 * Return the area between the bounds of a line, or false if there is none. A point without bounds has null for both.
 */
export function band(x, lows, highs, color, shape = "linear") {
  const edge = (y) => ({ ...line("Bounds", x, y, color, { width: 0, shape }), showlegend: false, hoverinfo: "skip" });
  const isWide = lows.some((low, index) => highs[index] > low);
  return isWide && [edge(lows), { ...edge(highs), fill: "tonexty", fillcolor: `${color}33` }];
}

/** Return whiskers from each point to its bounds, as plotly's `error_y`. */
export function whiskers(values, lows, highs, color) {
  const reach = (ends) => values.map((value, index) => Math.abs((ends[index] ?? value) - value) || null);
  return { type: "data", array: reach(highs), arrayminus: reach(lows), color, thickness: 1, width: 3 };
}

export function bars(name, x, y, color, extra = {}) {
  return { type: "bar", name: plain(name), x, y, marker: { color }, ...extra };
}

/** Return bars between `edges`, of which there is one more than there are `heights`. */
export function histogram(name, edges, heights, color) {
  const width = heights.map((_, bin) => edges[bin + 1] - edges[bin]);
  const middles = width.map((each, bin) => edges[bin] + each / 2);
  return bars(name, middles, heights, color, { width: width.map((each) => 0.92 * each) });
}

function fullLayout({ xaxis, legend, ...layout }) {
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    margin: { l: 8, r: 12, t: 8, b: 8 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", ...legend },
    hovermode: "x unified",
    hoverlabel: {
      bgcolor: colour("surface"),
      bordercolor: colour("line"),
      font: { color: colour("text") },
      namelength: -1,
    },
    xaxis: {
      showgrid: false,
      showline: true,
      ticks: "outside",
      tickcolor: colour("line"),
      spikethickness: 1,
      ...xaxis,
    },
    ...layout,
  };
}

/** A chart draws itself whenever its width changes, and frees its plot when it leaves the page. */
class Chart extends HTMLElement {
  #plot = h("div");
  #observer = new ResizeObserver(() => this.#draw());

  connectedCallback() {
    this.replaceChildren(this.#plot);
    this.#observer.observe(this);
  }

  disconnectedCallback() {
    this.#observer.disconnect();
    this.drawn?.then((Plotly) => Plotly?.purge(this.#plot));
  }

  #draw() {
    this.drawn = plotly().then(
      async (Plotly) => {
        const size = { width: this.clientWidth, height: this.clientHeight };
        if (size.width) await Plotly.react(this.#plot, this.traces, { ...fullLayout(this.layout), ...size }, CONFIG);
        return Plotly;
      },
      () => this.replaceChildren(h("p.muted", "The chart library could not be loaded. Reload the page to try again.")),
    );
  }
}

customElements.define("waitline-chart", Chart);

const times = (values, factor) => values.map((value) => (typeof value === "number" ? value * factor : value));

/** Multiply everything in a trace that lies along the axis of this letter. */
function scaledTrace(trace, letter, factor) {
  const { error_y: reach } = trace;
  const alongBars = (trace.orientation === "h") === (letter === "x");
  const names = [letter, alongBars ? "base" : "width"].filter((name) => Array.isArray(trace[name]));
  return {
    ...trace,
    ...Object.fromEntries(names.map((name) => [name, times(trace[name], factor)])),
    ...(reach &&
      letter === "y" && {
        error_y: { ...reach, array: times(reach.array, factor), arrayminus: times(reach.arrayminus, factor) },
      }),
  };
}

/** Convert one axis and its traces to the unit that suits the largest value on it, and name that unit in its title. */
function inReadableUnit({ traces, layout }, name) {
  const { quantity, ...settings } = layout[name];
  const [letter, id] = [name[0], name.replace("axis", "")];
  const isOnAxis = (trace) => (trace[`${letter}axis`] ?? letter) === id;
  const values = traces.filter(isOnAxis).flatMap((trace) => trace[letter]);
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 0);
  const { kind, timeUnit, shownUnit } = quantity;
  const scale = shownUnit ? scaleTo(shownUnit, kind, timeUnit) : scaleOf(largest, kind, timeUnit);
  if (!scale) return { traces, layout: { ...layout, [name]: settings } };
  settings.title = { ...settings.title, text: `${settings.title.text} (${scale.name})` };
  for (const part of ["range", "tickvals"]) if (settings[part]) settings[part] = times(settings[part], scale.factor);
  return {
    traces: traces.map((trace) => (isOnAxis(trace) ? scaledTrace(trace, letter, scale.factor) : trace)),
    layout: { ...layout, [name]: settings },
  };
}

/** Return a chart of plotly's `traces` and `layout`. Traces may be in lists, and those that are false are left out. */
export function chart(description, traces, layout) {
  const element = h("waitline-chart", { role: "img", "aria-label": description });
  const measured = Object.keys(layout).filter((name) => layout[name]?.quantity);
  return Object.assign(
    element,
    measured.reduce(inReadableUnit, { traces: traces.flat(Infinity).filter(Boolean), layout }),
  );
}
