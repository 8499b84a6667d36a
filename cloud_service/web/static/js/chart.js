// One rate over time: its mean and range for each step, its limits, and gaps left as gaps.

import { element, setText, svg } from "./dom.js";
import { MIN_SPANS, extent, line, runs } from "./plot.js";
import { RATE_NAMES, count, exactTime, joined, rate, timeOfDay } from "./words.js";

const MARGIN = { top: 8, right: 34, bottom: 22, left: 32 };
const TICK_GAP_PX = 19;
const LABEL_GAP_PX = 10;
const FULL_BAR_PAUSES = 4;
// Low enough to leave the line of an ordinary breathing rate clear.
const BAR_SHARE = 0.2;
const BAR_MINUTES = [1, 5, 15, 30, 60, 120];
const MIN_BAR_PX = 23;
const TICK_MINUTES = [5, 15, 30, 60, 120, 180, 240, 360];
const MIN_TIME_TICK_PX = 50;
const LIMIT_PRIORITIES = { very_low: "high", low: "medium", high: "medium", very_high: "high" };

/** `axis` is { startMs, endMs, stepMs, width, height }, and may have `absences` to shade. */
export function drawChart(name, points, limits, axis) {
  const { startMs, endMs, stepMs, width, height } = axis;
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const lines = Object.entries(LIMIT_PRIORITIES)
    .map(([level, priority]) => ({ value: limits[`${name}_${level}`], priority }))
    .filter(({ value }) => value !== null);
  const extremes = points.flatMap((point) => [point[`${name}_min`], point[`${name}_max`]]);
  const [low, high] = extent([...extremes, ...lines.map(({ value }) => value)], MIN_SPANS[name]);
  const x = (ms) => left + ((right - left) * (Math.min(Math.max(ms, startMs), endMs) - startMs)) / (endMs - startMs);
  const y = (value) => bottom - (bottom - top) * (0.06 + (0.88 * (value - low)) / (high - low));
  const at = (field) => (point) => [x(point.time_ms + stepMs / 2), y(point[field])];
  const adjacent = (earlier, later) => later.time_ms - earlier.time_ms <= stepMs;
  const pieces = runs(points, (point) => point[name] !== null, adjacent);
  const band = (piece) => `${line([...piece.map(at(`${name}_max`)), ...piece.map(at(`${name}_min`)).reverse()])}Z`;
  const block = (spell) => `M${x(spell.from_ms)} ${top}H${x(spell.until_ms)}V${bottom}H${x(spell.from_ms)}Z`;
  // The lines are in rising order, and a label gives way to the one above it.
  const limitLabelY = (index) =>
    Math.max(y(lines[index].value), index + 1 < lines.length ? limitLabelY(index + 1) + LABEL_GAP_PX : 0);
  const label = (text, attributes) => svg("text", attributes, String(text));

  const stops = name === "rr" ? points.filter((point) => point.no_breathing || point.pauses) : [];
  const pauses = stops.reduce((sum, point) => sum + point.pauses, 0);

  const range = pieces.length ? `${[...new Set(extent(extremes, 0).map(rate))].join(" to ")} /min` : "";
  const summary = joined(pauses && count(pauses, "pause"), range || "No rate in this time");
  const readout = element("span", {}, summary);
  const chart = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${RATE_NAMES[name]} history: ${summary}` },
    ...valueTicks(low, high, (bottom - top) / TICK_GAP_PX).flatMap((value) => [
      svg("path", { class: "rule", d: `M${left} ${y(value)}H${right}` }),
      label(value, { x: left - 6, y: y(value) + 4, "text-anchor": "end" }),
    ]),
    ...timeTicks(axis, right - left).flatMap((ms) => [
      svg("path", { class: "rule", d: `M${x(ms)} ${top}V${bottom}` }),
      label(timeOfDay(ms), { x: x(ms), y: height - 6, "text-anchor": "middle" }),
    ]),
    svg("path", { class: "absent", d: (axis.absences ?? []).map(block).join("") }),
    ...lines.flatMap(({ value, priority }, index) => [
      svg("path", { class: "limit", "data-priority": priority, d: `M${left} ${y(value)}H${right}` }),
      label(value, { "data-priority": priority, x: right + 6, y: limitLabelY(index) + 4 }),
    ]),
    svg("path", { class: "band", d: pieces.map(band).join("") }),
    svg("path", { class: "mean", d: pieces.map((piece) => line(piece.map(at(name)))).join("") }),
    ...drawPauses(stops, axis, { x, top, bottom }),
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
    { class: `chart ${name}` },
    element("figcaption", {}, element("b", {}, RATE_NAMES[name]), readout),
    chart,
  );
}

/** A night of apnoeas must not look like one long stop. So a thin line marks when, and bars count how many. */
function drawPauses(stops, { startMs, endMs, stepMs }, { x, top, bottom }) {
  const barMs =
    60_000 * (BAR_MINUTES.find((minutes) => x(startMs + minutes * 60_000) - x(startMs) >= MIN_BAR_PX) ?? 240);
  const counts = new Map();
  for (const { time_ms: ms, pauses } of stops.filter((stop) => stop.pauses)) {
    const fromMs = endMs - barMs * Math.max(1, Math.ceil((endMs - ms - stepMs / 2) / barMs));
    counts.set(fromMs, (counts.get(fromMs) ?? 0) + pauses);
  }
  const pxEach = (BAR_SHARE * (bottom - top)) / Math.max(FULL_BAR_PAUSES, ...counts.values());
  const bars = [...counts].flatMap(([fromMs, pauses]) => {
    const [left, right, y] = [x(fromMs) + 2, x(fromMs + barMs) - 2, bottom - pauses * pxEach];
    return [
      svg("path", { class: "pauses", d: `M${left} ${bottom}V${y}H${right}V${bottom}Z` }),
      svg("text", { class: "pause-count", x: (left + right) / 2, y: y - 3, "text-anchor": "middle" }, `${pauses}×`),
    ];
  });
  const marks = stops.map(({ time_ms: ms }) => `M${x(ms)} ${bottom + 2}H${x(ms + stepMs)}`);
  return [svg("path", { class: "no-breathing", d: marks.join("") }), ...bars];
}

function valueTicks(low, high, most) {
  return multiples([5, 10, 20, 50, 100].find((step) => (high - low) / step <= most) ?? 200, low, high);
}

function timeTicks({ startMs, endMs }, widthPx) {
  const leastMinutes = (MIN_TIME_TICK_PX * (endMs - startMs)) / widthPx / 60_000;
  const tickMs = 60_000 * (TICK_MINUTES.find((minutes) => minutes >= leastMinutes) ?? 720);
  const zoneMs = new Date(endMs).getTimezoneOffset() * 60_000;
  return multiples(tickMs, startMs - zoneMs, endMs - zoneMs).map((ms) => ms + zoneMs);
}

function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => (first + index) * step);
}
