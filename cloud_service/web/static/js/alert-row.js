// One alert, in the strip or in the bed view.

import { element, setAttribute, setText } from "./dom.js";
import { acknowledge } from "./session.js";
import { MARKS, PRIORITY_NAMES, alertNotes, dayAndTime, detailOf, joined, timeOfDay } from "./words.js";

export class AlertRow {
  /** With `onOpen`, the row stands on its own: it is brief, names its place, and leads to its details. */
  constructor(id, onOpen) {
    this.brief = Boolean(onOpen);
    const part = (name, tag) => (this[name] = element(tag, { class: name }));
    this.place = onOpen
      ? element("button", { type: "button", class: "place", onclick: () => onOpen({ alert: id }) })
      : element("span", { class: "place" });
    // The second click of a double click may land on the alert that has moved up.
    const onclick = (event) => event.detail > 1 || acknowledge(id);
    this.button = element("button", { type: "button", class: "acknowledge nurse", onclick }, "Acknowledge");
    this.node = element(
      "li",
      { class: "alert-row" },
      element("p", { class: "heading" }, part("mark", "b"), " ", this.place),
      element("p", {}, part("title", "strong"), " ", part("present", "span")),
      part("notes", "p"),
      this.button,
    );
  }

  /** `stale` says that the bed's latest reading is too old to show. `place` is for a row that stands on its own. */
  update(alert, { nowMs, stale, place }) {
    const present = alert.present && (stale && alert.bed ? "Not measured now." : alert.present);
    const resolved = alert.resolved_ms && joined(`Resolved ${dayAndTime(alert.resolved_ms)}`, alert.resolution);
    const reminder = alert.reminder_ms && `Sounds again at ${timeOfDay(alert.reminder_ms)} if it lasts`;
    const earlier = !this.brief && alert.present && `When it sounded: ${detailOf(alert).replace(/\.$/, "")}`;
    setText(this.mark, MARKS[alert.priority]);
    setAttribute(this.mark, "aria-label", `${alert.priority} priority`);
    setText(this.place, this.brief ? place : `${PRIORITY_NAMES[alert.priority]} priority`);
    setText(this.title, alert.title);
    setText(this.present, (!resolved && present) || detailOf(alert));
    setText(this.notes, resolved || joined(alertNotes(alert, nowMs), earlier, !this.brief && reminder));
    setAttribute(this.node, "data-priority", !resolved && alert.priority);
    setAttribute(this.node, "data-sounding", alert.sounding && !alert.for_it);
    setAttribute(this.button, "aria-label", `Acknowledge ${alert.title}, ${alert.place}`);
    this.button.hidden = Boolean(resolved || alert.acknowledged_ms);
  }
}
