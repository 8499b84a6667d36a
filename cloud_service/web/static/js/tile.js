// One bed's tile.

import { roomKey } from "./api.js";
import { isStale } from "./clock.js";
import { element, setAttribute, setText, svg } from "./dom.js";
import { MIN_SPANS, extent, line, runs } from "./plot.js";
import { MARKS, RATE_NAMES, STATES, absence, alarmOf, joined, rate, remaining, upOrDown, worst } from "./words.js";

// A change from the patient's usual rate shows from this size. Smaller ones come and go all day.
const NOTABLE_CHANGE = { hr: 10, rr: 4 };
const WITHOUT_RATES = ["empty", "silent", "fault"];

class Vital {
  #trend;

  constructor(name) {
    this.name = name;
    this.value = element("span", { class: "value" });
    this.past = element("span", { class: "unseen" });
    this.change = element("span", { class: "change", title: "Change from this patient’s usual rate" });
    this.path = svg("path", {});
    this.node = element(
      "div",
      { class: `vital ${name}` },
      element("abbr", { title: `${RATE_NAMES[name]}, per minute` }, name.toUpperCase()),
      this.value,
      this.past,
      this.change,
      svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" }, this.path),
    );
  }

  update(tile, trend, alerts) {
    const [value, past, change] = ["", "_past", "_change"].map((suffix) => tile[this.name + suffix]);
    const notable = value !== undefined && Math.abs(change) >= NOTABLE_CHANGE[this.name];
    setText(this.change, notable ? upOrDown(change) : "");
    setText(this.value, rate(value));
    setText(this.past, past ? `past its ${past} limit` : "");
    setAttribute(this.node, "data-past", past);
    setAttribute(this.node, "data-unknown", value === undefined);
    setAttribute(this.node, "data-alarm", alarmOf(this.name, alerts));
    if (trend === this.#trend) return;
    this.#trend = trend;
    const values = trend ?? [];
    const [low, high] = extent(values, MIN_SPANS[this.name]);
    const place = ([index, mean]) => [(100 * index) / (values.length - 1), (100 * (high - mean)) / (high - low)];
    const pieces = runs([...values.entries()], ([, mean]) => mean !== null);
    setAttribute(this.path, "d", pieces.map((piece) => line(piece.map(place))).join(""));
  }
}

export class Tile {
  /** The alerts of this bed and its room. */
  alerts = [];
  #flags = "";

  constructor(key, onOpen) {
    const [ward, room, bed] = key.split("/");
    this.ward = ward;
    this.hr = new Vital("hr");
    this.rr = new Vital("rr");
    const part = (name, tag = "span") => (this[name] = element(tag, { class: name }));
    this.open = element(
      "button",
      { type: "button", onclick: () => onOpen({ ward, room, bed }) },
      part("room"),
      " ",
      part("bed"),
    );
    this.alarm = element("p", { class: "alarm" }, part("mark", "b"), part("priority"), part("title", "strong"));
    this.admitted = element("span", { class: "admitted", role: "img", "aria-label": "Admitted", title: "Admitted" });
    this.priority.className = "unseen";
    this.node = element(
      "li",
      { class: "tile", "data-key": key },
      element("header", {}, element("h2", {}, this.open), part("where"), this.admitted),
      element("div", { class: "vitals" }, this.hr.node, this.rr.node),
      element("footer", {}, part("state"), part("flags")),
      this.alarm,
    );
  }

  update(tile, view) {
    const current = isStale(tile.age_s, view.at) ? { state: "silent" } : tile;
    const [hrTrend, rrTrend] = view.trends[tile.key] ?? [];
    this.alerts = [...new Set([tile.key, roomKey(tile.key)])].flatMap((key) => view.alertsByPlace.get(key) ?? []);
    this.hr.update(current, hrTrend, this.alerts);
    this.rr.update(current, rrTrend, this.alerts);

    setText(this.room, tile.room);
    setAttribute(this.open, "title", joined(tile.room, tile.bed));
    setText(this.bed, tile.bed ?? "");
    setText(this.where, view.wardNames.get(this.ward) ?? "");
    this.admitted.hidden = !tile.stay;
    const absent = absence(tile, view.nowMs);
    const empty = current.state === "empty";
    const distance = tile.visitor && current.distance_m && `${current.distance_m.toFixed(1)}\u00a0m`;
    setText(this.state, (empty && absent) || joined(STATES[current.state], distance));
    this.#showFlags(flagsOf(tile, !empty && absent, view));
    setAttribute(this.node, "data-state", empty && absent ? "absent" : current.state);
    setAttribute(this.node, "data-blank", WITHOUT_RATES.includes(current.state));
    setAttribute(this.node, "data-shared", current.shared);
    setAttribute(this.node, "data-paused", Boolean(tile.paused_until_ms));
    setAttribute(this.node, "aria-current", tile.key === view.openKey);
    this.#showAlarm();
    this.state.hidden =
      current.state === "no_breathing" && this.alerts.length === 1 && this.alerts[0].kind === current.state;
  }

  #showFlags(flags) {
    if (String(flags) === this.#flags) return;
    this.#flags = String(flags);
    this.flags.replaceChildren(...flags.map(([text, kind]) => element("span", { class: kind }, text)));
  }

  /** The tile takes the colour of its worst alert, but names the worst that nobody has acknowledged. */
  #showAlarm() {
    const waiting = this.alerts.filter((alert) => !alert.acknowledged_ms);
    const named = waiting.length ? waiting : this.alerts;
    const gravest = named.filter((other) => other.priority === worst(named));
    const alert = gravest.find((other) => !other.ended) ?? gravest[0];
    this.alarm.hidden = !alert;
    setAttribute(this.node, "data-priority", worst(this.alerts));
    setAttribute(this.alarm, "data-priority", alert?.priority);
    setAttribute(
      this.node,
      "data-sounding",
      this.alerts.some((other) => other.sounding),
    );
    if (!alert) return;
    const others = this.alerts.length - 1;
    setText(this.mark, alert.acknowledged_ms ? `✓ ${MARKS[alert.priority]}` : MARKS[alert.priority]);
    setText(this.priority, ` ${alert.priority} priority: `);
    setText(this.title, alert.title + (alert.ended ? ", now over" : "") + (others ? ` +${others}` : ""));
  }
}

/** Pairs of words and a class, the most important first. A small tile leaves out the minor ones. */
function flagsOf(tile, absent, view) {
  const off = [...new Set(tile.limits_off?.map((key) => key.slice(0, 2).toUpperCase()))];
  return [
    [absent],
    [tile.paused_until_ms && `Paused ${remaining(tile.paused_until_ms - view.nowMs)}`],
    [tile.question && "Same patient?", "asks"],
    [tile.shared && "Two people"],
    [off.length && `${off.join(", ")} limit off`, "off"],
    [tile.simulated && !view.allSimulated && "Simulated"],
    [tile.own_limits && !off.length && "Own limits", "minor"],
    [tile.unlisted && "Unlisted", "minor"],
  ].filter(([text]) => text);
}
