// One patient's part of a hand-over.

import { drawChart } from "./chart.js";
import { element } from "./dom.js";
import { runs } from "./plot.js";
import {
  MARKS,
  PRIORITIES,
  RATE_NAMES,
  STATES,
  absence,
  count,
  dayAndMinute,
  detailOf,
  againstBaseline,
  duration,
  joined,
  limitName,
  rate,
  timeOfDay,
  worst,
} from "./words.js";

const HOUR_MS = 3_600_000;
const SAME_RUN_MS = HOUR_MS / 4;
// Below this share, the figures describe too little of the time to be taken at a glance.
const THIN_SHARE = 0.5;

export const isVacant = ({ bed, points, alerts }) =>
  !bed.stay && bed.state === "empty" && !points.length && !alerts.length;

/** `span` is { startMs, endMs }, the same for every bed. A `whole` page has room for larger charts and every alarm. */
export function drawSheet(sheet, place, span, whole) {
  const { bed, points, alerts } = sheet;
  const startMs = Math.min(sheet.start_ms, span.endMs - HOUR_MS);
  const size = whole ? { width: 700, height: 170 } : { width: 350, height: 80 };
  const axis = { ...span, ...size, startMs, stepMs: sheet.step_s * 1000, absences: sheet.out_of_bed };
  return element(
    "article",
    { "data-whole": whole },
    element("header", {}, element("h2", {}, place), element("p", {}, whoAndSince(sheet, span))),
    element("p", { class: "cautions" }, ...cautions(sheet).map((text) => element("span", {}, text))),
    element("dl", {}, rateFact("hr", sheet), outFact(sheet), rateFact("rr", sheet), pauseFact(sheet)),
    element("div", { class: "charts" }, ...["hr", "rr"].map((name) => drawChart(name, points, bed.limits, axis))),
    whole && alerts.length ? alarmTable(alerts) : alarmLine(alerts),
  );
}

function whoAndSince({ bed: { stay, listed }, start_ms: startMs }, span) {
  return joined(
    stay?.reference,
    stay ? `Admitted ${dayAndMinute(stay.admitted_ms)}` : listed ? "Nobody admitted" : "Not in a listed bed",
    startMs > span.startMs + 60_000 && `Covers only the ${duration(span.endMs - startMs)} since ${timeOfDay(startMs)}`,
  );
}

/** What the next shift should know about how this bed is being watched. */
function cautions({ bed, simulated, end_ms: nowMs }) {
  const own = Object.keys(bed.limits).filter((key) => bed.limits[key] !== bed.default_limits[key]);
  const limit = (key) =>
    key === "no_breathing_s"
      ? `No-breathing delay ${bed.no_breathing_delay_s} s`
      : `${limitName(key)}: ${bed.limits[key] ?? "OFF"}`;
  return [
    ["silent", "fault"].includes(bed.state) && `Not monitored now: ${STATES[bed.state].toLowerCase()}`,
    absence(bed, nowMs),
    bed.paused_until_ms && `Alarms paused until ${timeOfDay(bed.paused_until_ms)}`,
    bed.question && "Same patient?",
    bed.shared && "Two people now",
    ...own.map(limit),
    bed.exit_alert && "Bed-exit alarm on",
    simulated && "Simulated: not a real patient",
  ].filter(Boolean);
}

/** A `figure` is a list of parts, or words that stand for none. */
const fact = (term, figure, ...notes) =>
  element(
    "div",
    {},
    element("dt", { class: Object.keys(RATE_NAMES).find((name) => RATE_NAMES[name] === term) }, term),
    element("dd", { class: Array.isArray(figure) ? "figure" : "figure none" }, ...[figure].flat()),
    ...notes.filter(Boolean).map((note) => element("dd", {}, note)),
  );

function rateFact(name, sheet) {
  const { median, lowest, highest, measured } = sheet[name];
  if (median === null) return fact(RATE_NAMES[name], "Not measured");
  const share = `Measured ${measured < 0.01 ? "under 1" : Math.floor(100 * measured)}% of the time`;
  return fact(
    RATE_NAMES[name],
    [rate(median), element("small", {}, ` (${rate(lowest)} to ${rate(highest)})`)],
    element(measured < THIN_SHARE ? "strong" : "span", {}, share),
    againstBaseline(name, sheet.bed),
  );
}

const lengthMs = (spell) => spell.until_ms - spell.from_ms;

function pauseFact({ pauses, rr }) {
  if (!pauses.length) return fact("Pauses in breathing", rr.median === null ? "Not measured" : "None seen");
  const longest = pauses.reduce((one, other) => (lengthMs(other) > lengthMs(one) ? other : one));
  const seconds = Math.round(lengthMs(longest) / 1000);
  return fact("Pauses in breathing", [String(pauses.length)], `Longest ${seconds} s, at ${timeOfDay(longest.from_ms)}`);
}

function outFact({ out_of_bed: spells, points, bed }) {
  if (!bed.listed) return element("div", {});
  if (!spells.length) return fact("Out of bed", points.length ? "None seen" : "Not measured");
  const totalMs = spells.reduce((sum, spell) => sum + lengthMs(spell), 0);
  const last = timeOfDay(spells.at(-1).from_ms);
  return fact(
    "Out of bed",
    [duration(totalMs)],
    spells.length > 1 ? `${spells.length} times, last at ${last}` : `At ${last}`,
  );
}

/** The alarms by their title, worst first. */
function alarmLine(alerts) {
  const groups = [...new Set(alerts.map((alert) => alert.title))]
    .map((title) => alerts.filter((alert) => alert.title === title))
    .sort((one, other) => PRIORITIES.indexOf(worst(one)) - PRIORITIES.indexOf(worst(other)));
  const item = (group) => {
    const last = timeOfDay(group.at(-1).raised_ms);
    const when = group.length > 1 ? `${count(group.length, "time")}, last at ${last}` : `at ${last}`;
    const open = group.some((alert) => !alert.resolved_ms) ? element("strong", {}, ", still open") : "";
    return element("span", {}, mark(worst(group)), ` ${group[0].title} ${when}`, open);
  };
  return element("p", { class: "alarms" }, ...(groups.length ? groups.map(item) : ["No alarms"]));
}

/** A run of the same alarm is one row. */
function alarmTable(alerts) {
  const row = (tag, ...cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, ...[cell].flat())));
  const same = (one, other) => one.title === other.title && other.raised_ms - one.raised_ms < SAME_RUN_MS;
  const line = (run) => {
    const [first, last] = [run[0], run.at(-1)];
    const answered = run.findLast((alert) => alert.acknowledged_by);
    return row(
      "td",
      timeOfDay(first.raised_ms),
      last.resolved_ms ? timeOfDay(last.resolved_ms) : element("strong", {}, "Still open"),
      [
        mark(worst(run)),
        ` ${first.title} `,
        element("small", {}, run.length > 1 ? count(run.length, "time") : detailOf(first)),
      ],
      answered ? `${answered.acknowledged_by}, ${timeOfDay(answered.acknowledged_ms)}` : "",
    );
  };
  const head = element("thead", {}, row("th", "From", "To", "Alarm", "Last acknowledged"));
  return element("table", {}, head, element("tbody", {}, ...runs(alerts, Boolean, same).map(line)));
}

const mark = (priority) => element("b", { "data-priority": priority }, MARKS[priority]);
