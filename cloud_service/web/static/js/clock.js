// The page's own clock, by which it decides what is too old to show.

/** A value is no longer shown from this age. With a redraw about each second, that is within the promised 10 s. */
export const STALE_MS = 8000;

let slept = 0;
let wallLead = Date.now() - performance.now();

/**
 * Milliseconds that never run backwards. `performance.now` stops while some devices sleep, so a leap of the wall
 * clock counts as time gone by: at worst, good values turn to dashes until the next connection.
 */
export function now() {
  const monotonic = performance.now();
  const lead = Date.now() - monotonic;
  if (lead - wallLead > 1000) slept += lead - wallLead;
  wallLead = lead;
  return monotonic + slept;
}

/** Whether a reading that was `ageS` old at the moment `at` is too old by now. */
export const isStale = (ageS, at) => (ageS ?? Infinity) * 1000 + now() - at > STALE_MS;

/** Calls `tick` every `periodMs`, in a hidden tab too. The page's own timer stands in while the worker does not run. */
export function keepTicking(tick, periodMs) {
  let wokenAt = -Infinity;
  setInterval(() => now() - wokenAt > 2 * periodMs && tick(), periodMs);
  const policy = { createScriptURL: () => "static/js/ticker.js" };
  const worker = new Worker((window.trustedTypes?.createPolicy("ticker", policy) ?? policy).createScriptURL(""));
  worker.addEventListener("message", () => {
    // Ticks that queued up behind a slow one are dropped.
    if (now() - wokenAt > periodMs / 2) tick();
    wokenAt = now();
  });
  worker.postMessage(periodMs);
}
