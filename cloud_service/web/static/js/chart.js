// One rate over time: its mean and range for each step, its limits, and gaps left as gaps.

import { element, setText, svg } from "./dom.js";
import { MIN_SPANS, extent, line, runs } from "./plot.js";
import { RATE_NAMES, exactTime, rate, timeOfDay } from "./words.js";

const HEIGHT = 132;
const MARGIN = { top: 8, right: 34, bottom: 22, left: 32 };
const LIMIT_PRIORITIES = { very_low: "high", low: "medium", high: "medium", very_high: "high" };

/** `axis` is { startMs, endMs, stepMs, tickMs, width }. */
export function drawChart(name, points, limits, axis) {
  const { startMs, endMs, stepMs, width } = axis;
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, HEIGHT - MARGIN.bottom];
  const lines = Object.entries(LIMIT_PRIORITIES)
    .map(([level, priority]) => ({ value: limits[`${name}_${level}`], priority }))
    .filter(({ value }) => value !== null);
  const extremes = points.flatMap((point) => [point[`${name}_min`], point[`${name}_max`]]);
  const [low, high] = extent([...extremes, ...lines.map(({ value }) => value)], MIN_SPANS[name]);
  const x = (ms) => left + ((right - left) * (Math.min(ms, endMs) - startMs)) / (endMs - startMs);
  const y = (value) => bottom - (bottom - top) * (0.06 + (0.88 * (value - low)) / (high - low));
  const at = (field) => (point) => [x(point.time_ms + stepMs / 2), y(point[field])];
  const adjacent = (earlier, later) => later.time_ms - earlier.time_ms <= stepMs;
  const pieces = runs(points, (point) => point[name] !== null, adjacent);
  const band = (piece) => `${line([...piece.map(at(`${name}_max`)), ...piece.map(at(`${name}_min`)).reverse()])}Z`;
  const label = (text, attributes) => svg("text", attributes, String(text));

  const summary = pieces.length ? `${extent(extremes, 0).map(rate).join(" to ")} /min` : "No rate in this time";
  const readout = element("span", {}, summary);
  const chart = svg(
    "svg",
    { width, height: HEIGHT, role: "img", "aria-label": `${RATE_NAMES[name]} history: ${summary}` },
    ...valueTicks(low, high).flatMap((value) => [
      svg("path", { class: "rule", d: `M${left} ${y(value)}H${right}` }),
      label(value, { x: left - 6, y: y(value) + 4, "text-anchor": "end" }),
    ]),
    ...timeTicks(axis).flatMap((ms) => [
      svg("path", { class: "rule", d: `M${x(ms)} ${top}V${bottom}` }),
      label(timeOfDay(ms), { x: x(ms), y: HEIGHT - 6, "text-anchor": "middle" }),
    ]),
    ...runs(points, (point) => point.no_breathing, adjacent).map((run) =>
      svg("path", {
        class: "no-breathing",
        d: `M${x(run[0].time_ms)} ${top}H${x(run.at(-1).time_ms + stepMs)}V${bottom}H${x(run[0].time_ms)}Z`,
      }),
    ),
    ...lines.flatMap(({ value, priority }) => [
      svg("path", { class: "limit", "data-priority": priority, d: `M${left} ${y(value)}H${right}` }),
      label(value, { "data-priority": priority, x: right + 6, y: y(value) + 4 }),
    ]),
    svg("path", { class: "band", d: pieces.map(band).join("") }),
    svg("path", { class: "mean", d: pieces.map((piece) => line(piece.map(at(name)))).join("") }),
  );
  chart.addEventListener("pointermove", (event) => {
    const share = (event.clientX - chart.getBoundingClientRect().left - left) / (right - left);
    const ms = startMs + Math.min(Math.max(share, 0), 1) * (endMs - startMs);
    const point = points.find((other) => other.time_ms <= ms && ms < other.time_ms + stepMs);
    setText(readout, `${rate(point?.[name])} at ${exactTime(ms)}`);
  });
  chart.addEventListener("pointerleave", () => setText(readout, summary));
  return element(
    "figure",
    { class: name },
    element("figcaption", {}, element("b", {}, RATE_NAMES[name]), readout),
    chart,
  );
}

function valueTicks(low, high) {
  return multiples([5, 10, 20, 50, 100].find((step) => (high - low) / step <= 5) ?? 200, low, high);
}

function timeTicks({ startMs, endMs, tickMs }) {
  const zoneMs = new Date(endMs).getTimezoneOffset() * 60_000;
  return multiples(tickMs, startMs - zoneMs, endMs - zoneMs).map((ms) => ms + zoneMs);
}

function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => (first + index) * step);
}
