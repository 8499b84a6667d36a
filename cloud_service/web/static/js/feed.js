// The ward's states, and how old the latest one really is.
//
// A browser keeps six connections to a server. So one tab in view holds a stream, and the others ask once a second.

import { now } from "./clock.js";
import { claim } from "./tabs.js";

// A connection that has brought nothing fresh for this long is replaced. It may hang without ever failing.
const PATIENCE_MS = 4000;
const ASK_EVERY_MS = 1000;
// Allowed between frames for the two clocks' drift: more than any quartz has.
const DRIFT_MS = 4;

export class Feed {
  trends = {};
  /** When the latest state that was drawn left the server, on the page's clock. */
  freshAt = -Infinity;
  #source = null;
  #streaming = false;
  #openedAt = -Infinity;
  #trendsMs = null;
  #trendsOutdated = true;
  #ward = null;

  constructor({ onState, onTrouble }) {
    this.onState = onState;
    this.onTrouble = onTrouble;
  }

  follow(ward) {
    this.#ward = ward;
    this.#trendsOutdated = true;
    this.#open();
  }

  /** Call this often. */
  watch() {
    const streaming = claim("stream", document.hidden ? null : 0);
    const closed = this.#source.readyState === EventSource.CLOSED;
    const quietMs = now() - Math.max(this.#openedAt, closed ? -Infinity : this.freshAt);
    const due = quietMs >= (closed ? ASK_EVERY_MS : PATIENCE_MS);
    if (!due && streaming === this.#streaming) return;
    this.#streaming = streaming;
    this.#open();
  }

  #open() {
    this.#source?.close();
    this.#openedAt = now();
    const once = !this.#streaming;
    const trends = !once || this.#trendsOutdated;
    const query = new URLSearchParams({ ...(this.#ward && { ward: this.#ward }), once, trends });
    const source = new EventSource(`api/events?${query}`);
    let offset;
    source.addEventListener("clock", (event) => (offset = this.#openedAt - JSON.parse(event.data)));
    source.addEventListener("trends", (event) => (this.trends = JSON.parse(event.data)));
    source.addEventListener("state", (event) => {
      const state = JSON.parse(event.data);
      if (trends) this.#trendsMs = state.trends_ms;
      this.#trendsOutdated = state.trends_ms !== this.#trendsMs;
      // The quickest delivery so far ties the server's clock to ours, so a frame that was held up counts as old.
      offset = Math.min(offset + DRIFT_MS, now() - state.clock_ms);
      // If drawing fails, the state never counts as fresh, and the page soon says that it is not monitoring.
      this.onState(state, state.clock_ms + offset);
      this.freshAt = state.clock_ms + offset;
    });
    // This is also how an answer ends.
    source.addEventListener("error", () => {
      source.close();
      if (!once || offset === undefined) this.onTrouble();
    });
    this.#source = source;
  }
}
