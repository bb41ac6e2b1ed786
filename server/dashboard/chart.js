// The calls, errors and latency of the last minutes, as three small charts.

/** @import { Period, Traffic } from "./types.js" */
import { faint, make, shape } from "./dom.js";
import { count, duration, moment, plural, share } from "./words.js";

const HEIGHT = 100;
/** No bar is lower than this, so that one error beside a thousand can be seen. */
const LOWEST_BAR = 3;

/**
 * @typedef {object} Chart
 * @property {string} title
 * @property {string} summary
 * @property {Record<string, (period: Period) => number | null>} bars By class, from back to front.
 * @property {(top: number) => string} scale
 * @property {(period: Period) => string} words
 */

/** @type {(traffic: Traffic, kind: string, chart: Chart) => HTMLElement} */
function drawChart({ periods, period_ms: periodMs }, kind, { title, summary, bars, scale, words }) {
  const top = Math.max(0, ...Object.values(bars).flatMap((measure) => periods.map(measure)));
  /** @type {(period: Period, at: number) => SVGElement | false} */
  const drawPeriod = (period, at) => period.calls > 0 && shape("g", { "data-key": period.time_ms },
    shape("title", {}, `${moment(period.time_ms)}: ${words(period)}`),
    shape("rect", { class: "column", x: at, width: 1, height: HEIGHT }),
    ...Object.entries(bars).filter(([, measure]) => measure(period) > 0).map(([name, measure]) => {
      const height = Math.max(LOWEST_BAR, (HEIGHT * measure(period)) / top);
      return shape("rect", { class: name, x: at, y: HEIGHT - height, width: 0.8, height });
    }));
  const frame = { viewBox: `0 0 ${periods.length} ${HEIGHT}`, preserveAspectRatio: "none" };
  return make("figure", { class: kind },
    make("figcaption", {}, faint(title), " ", make("div", {}, summary)),
    make("div", { class: "scale faint" }, top > 0 && scale(top)),
    shape("svg", { ...frame, role: "img", "aria-label": `${title}: ${summary}` }, ...periods.map(drawPeriod)),
    make("div", { class: "axis faint" },
      make("span", {}, `${duration(periods.length * periodMs)} ago`), " ", make("span", {}, "now")));
}

/** @type {(traffic: Traffic) => HTMLElement[]} */
export function drawCharts(traffic) {
  const { periods, period_ms: periodMs } = traffic;
  /** @type {(measure: (period: Period) => number) => number} */
  const total = (measure) => periods.reduce((sum, period) => sum + measure(period), 0);
  const calls = total((period) => period.calls);
  const errors = total((period) => period.errors);
  const meanMs = total((period) => period.calls * (period.mean_ms ?? 0)) / calls;
  const longestMs = Math.max(...periods.map((period) => period.longest_ms ?? 0));
  /** @type {(top: number) => string} */
  const inAPeriod = (top) => `peak ${count(top)} in ${duration(periodMs)}`;
  return [
    drawChart(traffic, "calls", {
      title: "Calls",
      summary: calls > 0 ? count(calls) : "none",
      bars: { bar: (period) => period.calls },
      scale: inAPeriod,
      words: (period) => plural(period.calls, "call"),
    }),
    drawChart(traffic, "errors", {
      title: "Errors",
      summary: errors > 0 ? `${count(errors)}, or ${share(errors, calls)}` : "none",
      bars: { bar: (period) => period.errors },
      scale: inAPeriod,
      words: (period) => `${plural(period.errors, "error")} in ${plural(period.calls, "call")}`,
    }),
    drawChart(traffic, "latency", {
      title: "Latency",
      summary: calls > 0 ? `mean ${duration(meanMs)}, longest ${duration(longestMs)}` : "none",
      bars: { "bar pale": (period) => period.longest_ms, bar: (period) => period.mean_ms },
      scale: duration,
      words: (period) => `mean ${duration(period.mean_ms)}, longest ${duration(period.longest_ms)}`,
    }),
  ];
}
