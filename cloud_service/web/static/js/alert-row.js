// An alert as a line of its own, above the tiles or in the bed view.

import { element, setAttribute, setText } from "./dom.js";
import { acknowledge } from "./session.js";
import { MARKS, PRIORITY_NAMES, alertNotes, dayAndTime, joined } from "./words.js";

export class AlertRow {
  /** With `onOpen`, the row stands on its own: it names its place, and offers its details. */
  constructor(id, onOpen) {
    this.namesPlace = Boolean(onOpen);
    this.mark = element("b", { class: "mark" });
    this.title = element("strong", {});
    this.text = element("span", {});
    this.notes = element("span", { class: "notes" });
    // The second click of a double click may land on the alert that has moved up.
    const onclick = (event) => event.detail > 1 || acknowledge(id);
    this.button = element("button", { type: "button", class: "acknowledge nurse", onclick }, "Acknowledge");
    const details = onOpen
      ? [element("button", { type: "button", onclick: () => onOpen({ alert: id }) }, "Details")]
      : [];
    const words = element("p", {}, this.mark, " ", this.title, " ", this.text, " ", this.notes);
    this.node = element("li", { class: "alert-row" }, words, ...details, this.button);
  }

  update(alert, nowMs) {
    const resolved = alert.resolved_ms && joined(`Resolved ${dayAndTime(alert.resolved_ms)}`, alert.resolution);
    setText(this.mark, `${MARKS[alert.priority]} ${PRIORITY_NAMES[alert.priority]}`);
    setText(this.title, alert.title);
    setText(this.text, joined(this.namesPlace && alert.place, alert.message.replace(`${alert.title}: `, "")));
    setText(this.notes, resolved || alertNotes(alert, nowMs));
    setAttribute(this.node, "data-priority", !resolved && alert.priority);
    setAttribute(this.node, "data-sounding", alert.sounding);
    setAttribute(this.button, "aria-label", `Acknowledge ${alert.title}, ${alert.place}`);
    this.button.hidden = Boolean(resolved || alert.acknowledged_by);
  }
}
