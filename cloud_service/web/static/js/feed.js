// The stream of ward states, and how old the latest one really is.

import { now } from "./clock.js";

// A stream that has brought nothing fresh for this long is replaced. It may hang without ever failing.
const PATIENCE_MS = 4000;
const RETRY_MS = 1000;
// Allowed between frames for the two clocks' drift: more than any quartz has.
const DRIFT_MS = 2;

export class Feed {
  trends = {};
  /** When the latest state that was drawn left the server, on the page's clock. */
  freshAt = -Infinity;
  #source = null;
  #openedAt = -Infinity;
  #ward = null;

  constructor({ onState, onTrouble }) {
    this.onState = onState;
    this.onTrouble = onTrouble;
  }

  open(ward = this.#ward) {
    this.#source?.close();
    this.#ward = ward;
    this.#openedAt = now();
    const source = new EventSource(ward ? `api/events?ward=${encodeURIComponent(ward)}` : "api/events");
    let offset;
    source.addEventListener("trends", (event) => (this.trends = JSON.parse(event.data)));
    source.addEventListener("state", (event) => {
      const state = JSON.parse(event.data);
      // The quickest delivery so far ties the server's clock to ours, so a frame that was held up counts as old.
      offset = Math.min((offset ?? this.#openedAt - state.clock_ms) + DRIFT_MS, now() - state.clock_ms);
      // If drawing fails, the state never counts as fresh, and the page soon says that it is not monitoring.
      this.onState(state, state.clock_ms + offset);
      this.freshAt = state.clock_ms + offset;
    });
    source.addEventListener("error", () => {
      source.close();
      this.onTrouble();
    });
    this.#source = source;
  }

  /** Call this often. */
  watch() {
    const closed = this.#source.readyState === EventSource.CLOSED;
    const quietMs = now() - Math.max(this.#openedAt, closed ? -Infinity : this.freshAt);
    if (quietMs > (closed ? RETRY_MS : PATIENCE_MS)) this.open();
  }
}
