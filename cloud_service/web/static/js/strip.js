// The strip of alarms above the tiles. It always keeps one row, so that the tiles stay put when an alarm comes.

import { AlertRow } from "./alert-row.js";
import { bedKey, roomKey } from "./api.js";
import { isStale, now } from "./clock.js";
import { KeyedList, byId, setAttribute, setText } from "./dom.js";
import { PRIORITIES, count, joined, worst } from "./words.js";

const CARD_REM = 22;
// On a screen this tall it grows a second row for alarms that sound. The rest wait behind a button, and show on tiles.
const TALL_PX = 600;
// Alarms keep their order for this long after a touch, so that a second tap cannot land on another patient's.
const STEADY_MS = 1200;

const strip = byId("strip");
const more = byId("more-alarms");
const forIt = byId("for-it");

export class Strip {
  #expanded = false;
  #withNotes = false;
  #steadyUntil = -Infinity;

  constructor(onOpen) {
    this.rows = new KeyedList(byId("alarms"), (id) => new AlertRow(id, onOpen));
    strip.addEventListener("pointerdown", () => (this.#steadyUntil = now() + STEADY_MS));
    more.addEventListener("click", () => (this.#expanded = !this.#expanded));
    forIt.addEventListener("click", () => (this.#withNotes = !this.#withNotes));
  }

  update(view) {
    const alerts = [...view.alerts].sort(unansweredFirst);
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    const columns = Math.max(1, Math.floor(strip.clientWidth / (CARD_REM * rem)));
    const crowded = alerts.filter((alert) => alert.sounding).length > columns;
    const room = columns * (crowded && innerHeight >= TALL_PX ? 2 : 1);
    const rest = alerts.slice(room);
    this.#expanded &&= rest.length > 0;
    const shown = [...(this.#expanded ? alerts : alerts.slice(0, room)), ...this.#notes(view.state.alerts)];
    const ids = shown.map((alert) => alert.id);
    this.rows
      .show(ids, now() < this.#steadyUntil)
      .forEach((row, index) => row.update(shown[index], circumstances(shown[index], view)));
    strip.style.setProperty("--columns", Math.min(columns, Math.max(shown.length, 3)));
    setAttribute(strip, "data-expanded", this.#expanded || this.#withNotes);

    more.hidden = !rest.length;
    setText(more, this.#expanded ? "Fewer" : `${rest.length} more`);
    setAttribute(more, "aria-expanded", String(this.#expanded));
    setAttribute(more, "data-priority", worst(rest.filter((alert) => alert.sounding)));
    byId("calm").hidden = shown.length > 0 || !view.tiles.length;
    setText(byId("calm"), view.otherTiles.length ? "No alarms in my beds" : "No alarms");
  }

  /** Notes for IT make no sound, and show only when asked for. */
  #notes(alerts) {
    const notes = alerts.filter((alert) => alert.for_it);
    this.#withNotes &&= notes.length > 0;
    forIt.hidden = !notes.length;
    setText(forIt, `${count(notes.length, "note")} for IT`);
    setAttribute(forIt, "aria-pressed", String(this.#withNotes));
    return this.#withNotes ? notes : [];
  }
}

const unansweredFirst = (one, other) =>
  other.sounding - one.sounding ||
  PRIORITIES.indexOf(one.priority) - PRIORITIES.indexOf(other.priority) ||
  one.ended - other.ended ||
  (other.kind === "no_breathing") - (one.kind === "no_breathing") ||
  one.raised_ms - other.raised_ms;

/** An alert's place is named as on its tile, and its present value ages with that tile's rates. */
function circumstances(alert, { state, wardNames, nowMs, at }) {
  const tile = state.tiles.find(({ key }) => (alert.bed ? key : roomKey(key)) === bedKey(alert));
  const place = tile ? joined(wardNames.get(alert.ward), tile.room, alert.bed && tile.bed) : alert.place;
  return { nowMs, place, stale: isStale(tile ? tile.age_s : 0, at) };
}
