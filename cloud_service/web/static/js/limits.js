// A bed's alarm limits, and changing them.

import { byId, element, setText } from "./dom.js";
import { act, isNurse } from "./session.js";
import { RATE_NAMES, dayAndTime, limitName } from "./words.js";

const LEVELS = ["very_low", "low", "high", "very_high"];
const DELAY = "no_breathing_s";
const RANGES = { hr: [30, 200], rr: [4, 60], [DELAY]: [20, 60] };

const form = byId("limits");
/** The server names a limit by its key, which a nurse never sees. */
const inWords = (message) => message.replace(/\b(hr|rr)_\w+/g, (key) => `“${limitName(key)}”`);
const report = (message) => setText(byId("limits-problem"), inWords(message));

export class LimitsForm {
  #path = null;
  /** The boxes typed in. Only these are sent, so that a colleague's change to another limit stands. */
  #edited = new Set();
  #inputs = [form.elements[DELAY]];
  #bed = null;

  constructor() {
    for (const name of Object.keys(RATE_NAMES)) {
      const inputs = LEVELS.map((level) =>
        element("input", {
          name: `${name}_${level}`,
          inputmode: "numeric",
          autocomplete: "off",
          placeholder: "Off",
          "aria-label": limitName(`${name}_${level}`),
        }),
      );
      this.#inputs.push(...inputs);
      const cells = inputs.map((input) => element("td", {}, input));
      form
        .querySelector("tbody")
        .append(element("tr", {}, element("th", { scope: "row" }, RATE_NAMES[name]), ...cells));
    }
    form.addEventListener("input", (event) => this.#edited.add(event.target));
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      const problem = [...this.#edited].map(problemWith).find(Boolean);
      if (problem) report(problem);
      else this.#send(Object.fromEntries([...this.#edited].map((input) => [input.name, parse(input)])));
    });
    byId("limits-undo").addEventListener("click", () => this.open(this.#path));
    byId("limits-default").addEventListener("click", () => this.#send(null));
  }

  open(path) {
    this.#path = path;
    this.#edited.clear();
    report("");
  }

  update(bed) {
    this.#bed = bed;
    for (const input of this.#inputs) {
      const saved = String((input.name === DELAY ? bed.no_breathing_delay_s : bed.limits[input.name]) ?? "");
      if (!this.#edited.has(input) && input.value !== saved) input.value = saved;
      input.readOnly = !isNurse();
      input.classList.toggle("edited", this.#edited.has(input));
      input.classList.toggle("own", bed.limits[input.name] !== bed.default_limits[input.name]);
    }
    byId("limits-save").disabled = byId("limits-undo").disabled = !this.#edited.size;
    byId("limits-default").disabled = !bed.limits_changed_by;
    const origin = bed.limits_changed_by
      ? `Changed by ${bed.limits_changed_by}, ${dayAndTime(bed.limits_changed_ms)}.`
      : "These are the defaults.";
    const unsaved = "Not saved yet: the earlier limits still apply.";
    setText(
      byId("limits-origin"),
      `${this.#edited.size ? unsaved : origin} A rate at or past a limit alarms. An empty box is off.`,
    );
  }

  async #send(limits) {
    const path = this.#path;
    report("");
    const question = confirmation(limits ?? this.#bed.default_limits, this.#bed.limits);
    if ((await act(`${path}/limits`, { limits }, { question, report })) && path === this.#path) this.#edited.clear();
  }
}

/** Turning a limit off has to be confirmed. */
function confirmation(next, present) {
  const off = Object.keys(next).filter((key) => key !== DELAY && next[key] === null && present[key] !== null);
  if (!off.length) return undefined;
  const names = off.map((key) => `“${limitName(key)}” (${present[key]})`).join(", ");
  return {
    title: off.length > 1 ? "Turn these limits off?" : "Turn this limit off?",
    text: `${names} will no longer raise an alarm for this patient.`,
    confirm: "Turn off",
  };
}

/** Returns the limit, null for off, or NaN. */
function parse(input) {
  const text = input.value.normalize("NFKC").trim().toLowerCase();
  if (text === "" || text === "off") return null;
  return /^\d+([.,]0)?$/.test(text) ? parseInt(text, 10) : NaN;
}

function problemWith(input) {
  const [min, max] = RANGES[input.name] ?? RANGES[input.name.slice(0, 2)];
  const value = parse(input);
  if (min <= value && value <= max) return "";
  if (input.name === DELAY) return `The delay must be ${min} to ${max} whole seconds. It cannot be turned off.`;
  return value === null ? "" : `${limitName(input.name)} must be a whole number from ${min} to ${max}, or empty.`;
}
