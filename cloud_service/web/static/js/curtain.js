// The notice that covers the whole screen whenever the page cannot vouch for the ward.

import { now } from "./clock.js";
import { byId, setAttribute, setText } from "./dom.js";
import { session, signIn } from "./session.js";
import { canSound } from "./sound.js";
import { hear, tell } from "./tabs.js";
import { duration } from "./words.js";

const HUSH_MS = 120_000;
const CHECK = "No rates or alarms will show here. Check patients in person.";

const curtain = byId("curtain");
const form = byId("sign-in");
let hushedUntil = -Infinity;

/**
 * `reason` is "connecting", "lost", "signed-out", "refused" or null; `quietMs` is Infinity if the ward has never been
 * shown. Returns whether the notice should sound: it does when a screen that was working has stopped.
 */
export function showCurtain(reason, quietMs) {
  const changed = curtain.dataset.reason !== (reason ?? "");
  const interrupted = Number.isFinite(quietMs);
  curtain.dataset.reason = reason ?? "";
  curtain.hidden = !reason;
  byId("app").inert = Boolean(reason);
  if (!reason) {
    hushedUntil = -Infinity;
    return false;
  }
  const [title, text] = {
    connecting: ["Connecting…", "Waiting for the server."],
    lost: [
      "No connection to the server",
      `${CHECK}\n${interrupted ? `Lost for ${duration(quietMs)}. ` : ""}Trying again.`,
    ],
    "signed-out": interrupted ? ["Signed out", CHECK] : ["Sign in", "Rates and alarms show once you have signed in."],
    refused: ["This account is not for this ward", CHECK],
  }[reason];
  setText(byId("curtain-title"), title);
  setText(byId("curtain-text"), text);
  form.hidden = reason !== "signed-out" || session.signedOut !== "password";
  byId("reload").hidden = reason !== "signed-out" || !form.hidden;
  byId("own-wards").hidden = reason !== "refused";

  const alarming = reason === "lost" || (reason !== "connecting" && interrupted);
  const hushed = now() < hushedUntil;
  setAttribute(curtain, "data-alarming", alarming);
  byId("hush").hidden = !alarming;
  const offer = hushed ? `Silent for ${Math.ceil((hushedUntil - now()) / 1000)} s` : "Silence for 2 minutes";
  setText(byId("hush"), canSound() ? offer : "Sound is blocked · tap to turn on");
  if (changed) {
    byId("ask").close();
    (form.hidden ? byId("curtain-title") : form.elements.name).focus();
  }
  return alarming && !hushed;
}

const hush = () => (hushedUntil = now() + HUSH_MS);
hear("hush", hush);
byId("hush").addEventListener("click", (event) => {
  if (!event.target.textContent.startsWith("Silence")) return;
  hush();
  tell("hush");
});
byId("reload").addEventListener("click", () => location.reload());
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  setText(byId("sign-in-problem"), "");
  try {
    await signIn(form.elements.name.value, form.elements.password.value);
    form.reset();
  } catch (error) {
    setText(byId("sign-in-problem"), error.message);
    form.elements.password.select();
  }
});
