// The words and formats that the page uses.

// Spaced, because one unbroken dash would look like a flat line.
export const DASHES = "– –";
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
export const rate = (value) => (value === null || value === undefined ? DASHES : String(Math.round(value)));
export const count = (number, one, many = `${one}s`) => `${number.toLocaleString()} ${number === 1 ? one : many}`;
export const joined = (...parts) => parts.filter(Boolean).join(" · ");

export function duration(ms) {
  const s = Math.max(0, Math.floor(ms / 1000));
  if (s < 60) return `${s} s`;
  return s < 3600 ? `${Math.floor(s / 60)} min` : `${Math.floor(s / 3600)} h ${Math.floor((s % 3600) / 60)} min`;
}

/** A time still to run, with minutes rounded up. */
export const remaining = (ms) => duration(ms > 60_000 ? ms + 59_000 : ms);

/** What a nurse should know about an alert beside its title. */
export const alertNotes = (alert, nowMs) =>
  joined(
    alert.patient_lost && "Patient no longer seen",
    alert.late && "Reported late",
    alert.ended && "Now over",
    alert.acknowledged_by && `Acknowledged by ${alert.acknowledged_by}`,
    `${duration(nowMs - alert.raised_ms)} ago`,
  );

/** The highest priority with which the rate `name`, "hr" or "rr", is in alarm. */
export const alarmOf = (name, alerts) =>
  worst(alerts.filter(({ kind, ended }) => !ended && (kind === "no_breathing" ? "rr" : kind.split("_")[0]) === name));

/** The highest priority among some alerts, if there are any. */
export const worst = (alerts) => PRIORITIES.find((priority) => alerts.some((alert) => alert.priority === priority));
