// The words and formats that the page uses.

// Spaced, because one unbroken dash would look like a flat line.
const DASHES = "– –";
export const PRIORITIES = ["high", "medium", "low"];
export const MARKS = { high: "!!!", medium: "!!", low: "!" };
export const PRIORITY_NAMES = { high: "High", medium: "Medium", low: "Low" };
export const RATE_NAMES = { hr: "Heart rate", rr: "Breathing rate" };
export const STATES = {
  acquiring: "Measuring…",
  still: "At rest",
  moving: "Moving",
  no_breathing: "No breathing movement",
  empty: "Empty",
  fault: "Sensor fault",
  silent: "No signal",
};

const TIME = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const minutes = new Intl.DateTimeFormat(undefined, TIME);
const seconds = new Intl.DateTimeFormat(undefined, { ...TIME, second: "2-digit" });
const days = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short" });

export const timeOfDay = (ms) => minutes.format(ms);
export const exactTime = (ms) => seconds.format(ms);
export const dayAndTime = (ms) => `${days.format(ms)}, ${seconds.format(ms)}`;
export const dayAndMinute = (ms) => `${days.format(ms)}, ${minutes.format(ms)}`;
export const rate = (value) => (value === null || value === undefined ? DASHES : String(Math.round(value)));
export const count = (number, one, many = `${one}s`) => `${number.toLocaleString()} ${number === 1 ? one : many}`;
export const joined = (...parts) => parts.filter(Boolean).join(" · ");

/** A number and its unit stay on one line. */
export function duration(ms) {
  const s = Math.max(0, Math.floor(ms / 1000));
  const [hours, mins] = [Math.floor(s / 3600), Math.floor((s % 3600) / 60)];
  if (s < 60) return `${s}\u00a0s`;
  return [hours && `${hours}\u00a0h`, mins && `${mins}\u00a0min`].filter(Boolean).join("\u00a0");
}

/** A time still to run, with minutes rounded up. */
export const remaining = (ms) => duration(ms > 60_000 ? ms + 59_000 : ms);

const AGAIN = {
  lasting: "Still going on",
  worse: "Getting worse",
  pulse_lost: "Pulse lost",
  pause_over: "Began during the pause",
};

/** What a nurse should know about an alert beside its title. */
export function alertNotes(alert, nowMs) {
  const { acknowledged_ms: acknowledgedMs, acknowledged_by: by } = alert;
  return joined(
    alert.patient_lost && "Patient no longer seen",
    alert.ended && "Now over",
    alert.sounding && !alert.ended && AGAIN[alert.again],
    alert.late && "Reported late",
    acknowledgedMs && by
      ? `Acknowledged by ${by} ${duration(nowMs - acknowledgedMs)} ago`
      : `Raised ${duration(nowMs - alert.raised_ms)} ago`,
    !acknowledgedMs && !alert.sounding && "Paused",
  );
}

/** An alert's message, without the title that it may begin with. */
export const detailOf = ({ message, title }) =>
  message.startsWith(title) ? message.slice(title.length).replace(/^[:.]?\s*/, "") : message;

export const limitName = (key) => `${RATE_NAMES[key.slice(0, 2)]} ${key.slice(3).replace("_", " ")}`;

/** "Away until 14:30" or "Out of bed 12 min", if somebody is expected in the bed. */
export function absence({ stay, exit_alert: exitAlert, away_until_ms: awayMs, out_since_ms: outMs }, nowMs) {
  if (awayMs) return `Away until ${timeOfDay(awayMs)}`;
  return (stay || exitAlert) && outMs && `Out of bed ${duration(nowMs - outMs)}`;
}

/** How the rate `name` stands against what is usual for the patient, once that is known. */
export function againstBaseline(name, bed) {
  const [usual, change] = [bed[`${name}_baseline`], Math.round(bed[`${name}_change`] ?? 0)];
  return usual ? joined(`Usually ${rate(usual)}`, change && `lately ${upOrDown(change)}`) : "";
}

export const upOrDown = (change) => `${change > 0 ? "up" : "down"} ${Math.round(Math.abs(change))}`;

/** The highest priority with which the rate `name`, "hr" or "rr", is in alarm. */
export const alarmOf = (name, alerts) =>
  worst(alerts.filter(({ kind, ended }) => !ended && (kind === "no_breathing" ? "rr" : kind.split("_")[0]) === name));

/** The highest priority among some alerts, if there are any. */
export const worst = (alerts) => PRIORITIES.find((priority) => alerts.some((alert) => alert.priority === priority));
