// A bed's alarm limits, and changing them.

import { byId, element, setText } from "./dom.js";
import { act, session } from "./session.js";
import { RATE_NAMES, dayAndTime } from "./words.js";

const LEVELS = ["very_low", "low", "high", "very_high"];
const RANGES = { hr: [30, 200], rr: [4, 60] };

const form = byId("limits");
const labelOf = (name, level) => `${RATE_NAMES[name]} ${level.replace("_", " ")}`;
/** The server names a limit by its key, which a nurse never sees. */
const inWords = (message) => message.replace(/\b(hr|rr)_(\w+)/g, (_, name, level) => `“${labelOf(name, level)}”`);
const report = (message) => setText(byId("limits-problem"), inWords(message));

export class LimitsForm {
  #path = null;
  /** The boxes typed in. Only these are sent, so that a colleague's change to another limit stands. */
  #edited = new Set();
  #inputs = [];

  constructor() {
    for (const name of Object.keys(RANGES)) {
      const inputs = LEVELS.map((level) =>
        element("input", {
          name: `${name}_${level}`,
          inputmode: "numeric",
          autocomplete: "off",
          placeholder: "Off",
          "aria-label": labelOf(name, level),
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
    for (const input of this.#inputs) {
      const saved = String(bed.limits[input.name] ?? "");
      if (!this.#edited.has(input) && input.value !== saved) input.value = saved;
      input.readOnly = session.identity?.role !== "nurse";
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
    if ((await act(`${path}/limits`, { limits }, report)) && path === this.#path) this.#edited.clear();
  }
}

/** Returns the limit, null for off, or NaN. */
function parse(input) {
  const text = input.value.normalize("NFKC").trim().toLowerCase();
  if (text === "" || text === "off") return null;
  return /^\d+([.,]0)?$/.test(text) ? parseInt(text, 10) : NaN;
}

function problemWith(input) {
  const [min, max] = RANGES[input.name.slice(0, 2)];
  const value = parse(input);
  const usable = value === null || (min <= value && value <= max);
  return usable ? "" : `${input.getAttribute("aria-label")} must be a whole number from ${min} to ${max}, or empty.`;
}
