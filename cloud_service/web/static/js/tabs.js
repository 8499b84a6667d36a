// This browser's other ward tabs, and which tab does a job that only one should do.
//
// No ward data passes between tabs, so one that hangs cannot leave another stale. Whatever goes wrong here, the worst
// is that a job is done twice. Web Locks would need HTTPS, and some tablets have no shared workers.

import { now } from "./clock.js";

const BEAT_MS = 1000;
// A tab that misses two beats has been frozen or has crashed.
const GONE_MS = 2500;
// Time for a rival's claim to arrive.
const SETTLE_MS = 200;

const channel = window.BroadcastChannel && new BroadcastChannel(`wardwave ${new URL(".", location).pathname}`);
const me = { id: Date.now() + Math.random(), ranks: {} };
const others = new Map();
const claimedAt = {};
const listeners = {};
let beatAt = -Infinity;

export const tell = (topic, body) => channel?.postMessage({ topic, body });
export const hear = (topic, listener) => (listeners[topic] = listener);

/**
 * Call this often. Returns whether this tab has the job, which goes to the lowest `rank`, and then to the oldest tab.
 * With a rank of null, this tab does not want it.
 */
export function claim(job, rank) {
  if (me.ranks[job] !== rank) {
    me.ranks[job] = rank;
    claimedAt[job] = now();
    beat();
  } else if (now() - beatAt >= BEAT_MS) beat();
  for (const [id, other] of others) if (now() - other.heardAt > GONE_MS) others.delete(id);
  const beatsMe = ({ id, ranks }) => (ranks[job] ?? Infinity) < rank || (ranks[job] === rank && id < me.id);
  return rank !== null && now() - claimedAt[job] >= SETTLE_MS && ![...others.values()].some(beatsMe);
}

function beat() {
  beatAt = now();
  tell("beat", me);
}

hear("beat", (other) => {
  if (!others.has(other.id)) beat();
  others.set(other.id, { ...other, heardAt: now() });
});
channel?.addEventListener("message", ({ data }) => listeners[data.topic]?.(data.body));
addEventListener("pagehide", () => tell("beat", { ...me, ranks: {} }));
