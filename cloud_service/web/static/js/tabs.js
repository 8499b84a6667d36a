// This browser's other ward tabs, and which tab does a job that only one should do.
//
// No ward data passes between tabs, so one that hangs cannot leave another stale. Web Locks would need HTTPS, and some
// tablets have no shared workers.

import { now } from "./clock.js";

const BEAT_MS = 1000;
// How long to wait for a rival's claim, and how long a rival counts after its last beat. On a busy machine beats come
// late. Sound had then better be doubled than missing, and a stream missing than doubled.
const JOBS = { sound: { settleMs: 200, goneMs: 2500 }, stream: { settleMs: 3000, goneMs: 60_000 } };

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
  const { settleMs, goneMs } = JOBS[job];
  const rivals = [...others.values()].filter((other) => now() - other.heardAt < goneMs);
  const beatsMe = ({ id, ranks }) => (ranks[job] ?? Infinity) < rank || (ranks[job] === rank && id < me.id);
  return rank !== null && now() - claimedAt[job] >= settleMs && !rivals.some(beatsMe);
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
hear("gone", (id) => others.delete(id));
addEventListener("pagehide", () => tell("gone", me.id));
