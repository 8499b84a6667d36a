// One bed's tile.

import { isStale } from "./clock.js";
import { element, setAttribute, setText, svg } from "./dom.js";
import { MIN_SPANS, extent, line, runs } from "./plot.js";
import { acknowledge } from "./session.js";
import { MARKS, RATE_NAMES, STATES, alarmOf, alertNotes, joined, rate, remaining, worst } from "./words.js";

class Vital {
  #trend;

  constructor(name) {
    this.name = name;
    this.value = element("span", { class: "value" });
    this.past = element("span", { class: "unseen" });
    this.path = svg("path", {});
    this.node = element(
      "div",
      { class: `vital ${name}` },
      element("abbr", { title: `${RATE_NAMES[name]}, per minute` }, name.toUpperCase()),
      this.value,
      this.past,
      svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" }, this.path),
    );
  }

  update(value, past, trend, alerts) {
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
  /** The alerts of this tile, worst first. */
  alerts = [];
  #shown;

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
    this.button = element(
      "button",
      { type: "button", class: "acknowledge nurse", onclick: () => acknowledge(this.#shown.id) },
      "Acknowledge",
    );
    this.alarm = element(
      "div",
      { class: "alarm" },
      element("p", {}, part("mark", "b"), part("priority"), part("title", "strong")),
      part("notes", "p"),
      this.button,
    );
    this.priority.className = "unseen";
    this.node = element(
      "li",
      { class: "tile", "data-key": key },
      element("header", {}, element("h2", {}, this.open), part("where")),
      element("div", { class: "vitals" }, this.hr.node, this.rr.node),
      element("footer", {}, part("state"), part("flags"), part("distance")),
      this.alarm,
    );
  }

  update(tile, view) {
    const stale = isStale(tile.age_s, view.at);
    const { hr, rr, hr_past: hrPast, rr_past: rrPast, distance_m: distance } = stale ? {} : tile;
    const state = stale ? "silent" : tile.state;
    const [hrTrend, rrTrend] = view.trends[tile.key] ?? [];
    this.alerts = (tile.alerts ?? []).map((id) => view.state.alerts[id]);
    this.hr.update(hr, hrPast, hrTrend, this.alerts);
    this.rr.update(rr, rrPast, rrTrend, this.alerts);

    setText(this.room, tile.room);
    setAttribute(this.open, "title", joined(tile.room, tile.bed));
    setText(this.bed, tile.bed ?? "");
    setText(this.where, view.wardNames.get(this.ward) ?? "");
    setText(this.state, STATES[state]);
    setText(this.distance, distance === undefined ? "" : `${distance.toFixed(1)} m`);
    const paused = tile.paused_until_ms && `Paused ${remaining(tile.paused_until_ms - view.nowMs)}`;
    const simulated = tile.simulated && !view.allSimulated && "Simulated";
    setText(
      this.flags,
      joined(
        paused,
        simulated,
        tile.shared && "Two people",
        tile.unlisted && "Unlisted",
        tile.own_limits && "Own limits",
      ),
    );
    setAttribute(this.node, "data-state", state);
    setAttribute(this.node, "data-paused", Boolean(paused));
    setAttribute(this.node, "data-prominent", tile.prominent);
    setAttribute(this.node, "aria-current", tile.key === view.openKey);
    this.#showAlarm(view.nowMs);
  }

  /** The tile takes the colour of its worst alert, but names the worst that nobody has acknowledged. */
  #showAlarm(nowMs) {
    const alert = this.alerts.find((other) => !other.acknowledged_by) ?? this.alerts[0];
    this.#shown = alert;
    this.alarm.hidden = !alert;
    setAttribute(this.node, "data-priority", worst(this.alerts));
    setAttribute(this.alarm, "data-priority", alert?.priority);
    setAttribute(
      this.node,
      "data-sounding",
      this.alerts.some((other) => other.sounding),
    );
    if (!alert) return;
    const others = this.alerts.filter((other) => other !== alert).map((other) => `also ${other.title}`);
    setText(this.mark, alert.acknowledged_by ? `✓ ${MARKS[alert.priority]}` : MARKS[alert.priority]);
    setText(this.priority, ` ${alert.priority} priority: `);
    setText(this.title, alert.title + (others.length ? ` +${others.length}` : ""));
    setText(this.notes, joined(alertNotes(alert, nowMs), ...others));
    this.button.hidden = Boolean(alert.acknowledged_by);
    setAttribute(this.button, "aria-label", `Acknowledge ${alert.title}, ${alert.place}`);
  }
}
