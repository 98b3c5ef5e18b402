// This card shows survival curves on a linear or a logarithmic axis.

import { fill, h } from "../lib/dom.js";
import { card } from "./blocks.js";
import { LOG_SHARE_AXIS, SHARE_AXIS, axis, chart, quantityAxis } from "./chart.js";
import { checkbox } from "./fields.js";

export const DURATIONS = { wait: "Wait", sojourn: "Time in system" };

const MOST_DECADES = 6;
const CORNER_LEGEND = { orientation: "v", x: 1, xanchor: "right", y: 1, yanchor: "top" };

let logarithmic = false;

/** `curves.wait` and `curves.sojourn` are each a list of traces of P(time > t), or a sentence on why there is none. */
export function survivalCard(curves, timeUnit) {
  const charts = h("div.side-by-side");
  const draw = () =>
    fill(
      charts,
      Object.keys(DURATIONS).map((each) => survivalChart(DURATIONS[each], curves[each], timeUnit)),
    );
  const toggle = (wanted) => {
    logarithmic = wanted;
    draw();
  };
  draw();
  const aside = checkbox("Log axis", logarithmic, toggle, "log-axis");
  return card(
    { title: "How long it takes", subtitle: "The share of customers who take longer than each time", aside },
    charts,
  );
}

function survivalChart(label, traces, timeUnit) {
  if (typeof traces === "string") return h("p.no-chart", traces);
  const least = Math.min(0.1, ...traces.flatMap((trace) => trace?.y ?? []).filter((share) => share > 0));
  const range = [Math.max(Math.log10(least), -MOST_DECADES) - 0.1, 0.05];
  const yaxis = axis("", logarithmic ? { ...LOG_SHARE_AXIS, range } : SHARE_AXIS);
  return chart(`${label}: survival curve`, traces, {
    xaxis: quantityAxis(label, "time", timeUnit),
    yaxis,
    legend: CORNER_LEGEND,
  });
}
