// The bed view: rates now, pausing, the bed-exit switch, and the other sections.

import { bedPath } from "./api.js";
import { isStale } from "./clock.js";
import { byId, element, setAttribute, setText } from "./dom.js";
import { ExportForm } from "./export.js";
import { History } from "./history.js";
import { LimitsForm } from "./limits.js";
import { act, isNurse } from "./session.js";
import { Stay } from "./stay.js";
import {
  STATES,
  absence,
  againstBaseline,
  alarmOf,
  count,
  duration,
  joined,
  rate,
  remaining,
  timeOfDay,
} from "./words.js";

const PAUSES_S = [120, 600, 1800, 3600];

export class BedView {
  #path = null;
  #bed = null;

  constructor(go) {
    this.sections = [new Stay(go), new History(), new LimitsForm(), new ExportForm()];
    byId("resume").addEventListener("click", () => act(`${this.#path}/resume`));
    byId("exit-switch").addEventListener("click", () => act(`${this.#path}/exit_alert`, { on: !this.#bed.exit_alert }));
  }

  close() {
    this.#path = null;
    byId("bed").hidden = true;
  }

  update(bed, at, view) {
    const { state, nowMs } = view;
    byId("bed").hidden = false;
    // Nothing typed or fetched for one patient may carry over to the next.
    const samePatient = this.#path === bedPath(bed) && this.#bed.stay?.id === bed.stay?.id;
    if (!samePatient || this.#bed.since_ms !== bed.since_ms) {
      this.#path = bedPath(bed);
      this.#offerPauses(state.max_pause_s);
      for (const section of this.sections) section.open(this.#path, bed, view);
    }
    this.#bed = bed;
    showNow(isStale(bed.age_s, at) ? { state: "silent", alerts: bed.alerts } : bed, nowMs);
    showPause(bed, nowMs);
    showExitSwitch(bed);
    for (const section of this.sections) section.update(bed, nowMs);
  }

  #offerPauses(maxS) {
    const choices = new Set(PAUSES_S.map((seconds) => Math.min(seconds, maxS)));
    const button = (seconds) => {
      const length = seconds % 60 ? `${seconds} s` : `${seconds / 60} min`;
      const onclick = () => act(`${this.#path}/pause`, { duration_s: seconds });
      return element("button", { type: "button", "aria-label": `Pause alarms for ${length}`, onclick }, length);
    };
    byId("pause-choices").replaceChildren(...[...choices].map(button));
  }
}

function showNow(bed, nowMs) {
  for (const name of ["hr", "rr"]) {
    const points = bed[`${name}_points`];
    setText(byId(`bed-${name}`), rate(bed[name]));
    setAttribute(byId(`bed-${name}`), "data-priority", alarmOf(name, bed.alerts));
    setText(byId(`bed-${name}-points`), `NEWS2: ${Number.isInteger(points) ? count(points, "point") : "no rate"}`);
    byId(`bed-${name}-points`).dataset.points = points ?? "";
    setText(byId(`bed-${name}-usual`), againstBaseline(name, bed));
  }
  setText(
    byId("bed-state"),
    joined(
      (bed.state === "empty" && absence(bed, nowMs)) ||
        STATES[bed.state] + (bed.no_breathing_s ? ` for ${duration(bed.no_breathing_s * 1000)}` : ""),
      Number.isFinite(bed.distance_m) && `${bed.distance_m.toFixed(1)} m from the radar`,
    ),
  );
  byId("bed-shared").hidden = !bed.shared;
  setAttribute(byId("bed-now"), "data-shared", bed.shared);
}

function showExitSwitch(bed) {
  byId("exit").hidden = !bed.listed;
  byId("exit-switch").disabled = !isNurse();
  setAttribute(byId("exit-switch"), "aria-checked", String(bed.exit_alert));
  setText(byId("exit-switch"), bed.exit_alert ? "On" : "Off");
}

function showPause({ paused_until_ms: untilMs, paused_by: by }, nowMs) {
  const paused = untilMs && `Alarms paused by ${by} until ${timeOfDay(untilMs)} (${remaining(untilMs - nowMs)} left)`;
  setText(byId("pause-state"), paused || "Pause alarms for");
  byId("pause").toggleAttribute("data-paused", Boolean(paused));
  byId("pause-choices").hidden = Boolean(paused);
  byId("resume").hidden = !paused;
}
