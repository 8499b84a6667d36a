// A bed's past: the two charts, and the log of alerts and actions.

import { get } from "./api.js";
import { drawChart } from "./chart.js";
import { now } from "./clock.js";
import { byId, element, setAttribute, setText } from "./dom.js";
import { MARKS, dayAndTime } from "./words.js";

// Each span has about 180 steps. Longer ones cost the server more and change less, so they are fetched less often.
const SPANS = [
  { label: "15 min", spanS: 900, stepS: 5 },
  { label: "1 h", spanS: 3600, stepS: 20 },
  { label: "6 h", spanS: 21600, stepS: 120 },
  { label: "24 h", spanS: 86400, stepS: 480 },
];
// An event reaches the page before the database, so a change in the bed is no sign that the log has it yet.
const LOG_PERIOD_MS = 1500;
const ACTIONS = { firing: "Raised", away: "Marked away", exit_alert_changed: "Bed-exit alarm changed" };
const LEGEND = "Gaps are times without a rate. Dashed lines are limits. Red bars count pauses in breathing.";

export class History {
  #span = SPANS[0];
  #path = null;
  #charts = {};
  #log = {};

  constructor() {
    this.buttons = SPANS.map((span) =>
      element("button", { type: "button", onclick: () => (this.#span = span) }, span.label),
    );
    byId("spans").append(...this.buttons);
  }

  open(path) {
    this.#path = path;
    this.#charts = {};
    this.#log = { dueAt: -Infinity };
    byId("charts").replaceChildren();
    byId("log").replaceChildren();
  }

  update(bed, nowMs) {
    const span = this.#span;
    this.buttons.forEach((button, index) => setAttribute(button, "aria-pressed", String(SPANS[index] === span)));
    const cause = JSON.stringify([span, bed.limits, byId("charts").clientWidth]);
    if (cause !== this.#charts.cause || now() - this.#charts.at > span.stepS * 1000)
      this.#loadCharts((this.#charts = { cause, at: now() }), bed.limits, nowMs);
    if (now() >= this.#log.dueAt) this.#loadLog(this.#log);
  }

  async #loadCharts(mine, limits, endMs) {
    const { spanS, stepS } = this.#span;
    const stepMs = stepS * 1000;
    const startMs = Math.floor((endMs - spanS * 1000) / stepMs) * stepMs;
    const answer = await attempt(`${this.#path}/history?start=${new Date(startMs).toISOString()}&step_s=${stepS}`);
    if (mine !== this.#charts) return;
    const axis = { startMs, endMs, stepMs, width: byId("charts").clientWidth, height: 132 };
    const failed = answer instanceof Error;
    byId("charts").replaceChildren(
      ...(failed ? [] : ["hr", "rr"].map((name) => drawChart(name, answer, limits, axis))),
    );
    setText(byId("chart-note"), failed ? `The history could not be loaded. ${answer.message}` : LEGEND);
  }

  async #loadLog(mine) {
    mine.dueAt = Infinity;
    const answer = await attempt(`${this.#path}/log`);
    mine.dueAt = now() + LOG_PERIOD_MS;
    const shown = JSON.stringify(answer);
    if (mine !== this.#log || shown === mine.shown) return;
    mine.shown = shown;
    const note = (text) => [element("li", { class: "hint" }, text)];
    if (answer instanceof Error) byId("log").replaceChildren(...note(`The log could not be loaded. ${answer.message}`));
    else byId("log").replaceChildren(...(answer.length ? answer.map(logLine) : note("Nothing yet.")));
  }
}

const attempt = (path) => get(path).catch((error) => error);

function logLine({ time_ms: timeMs, action, by, text, priority }) {
  const what = ACTIONS[action] ?? action[0].toUpperCase() + action.slice(1).replaceAll("_", " ");
  const mark = action === "firing" ? [element("b", { "data-priority": priority }, `${MARKS[priority]} `)] : [];
  return element(
    "li",
    {},
    element("time", {}, dayAndTime(timeMs)),
    element(
      "p",
      {},
      ...mark,
      element("strong", {}, by ? `${what} by ${by}` : what),
      " ",
      element("span", {}, text.replace(`${what}: `, "")),
    ),
  );
}
