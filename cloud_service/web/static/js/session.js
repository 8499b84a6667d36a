// Who is at this screen, and doing things in their name.

import { get, request } from "./api.js";
import { byId, setText } from "./dom.js";

// Asking also renews the session, so a screen that stays open stays signed in.
const RENEW_MS = 60_000;
const TOAST_MS = 10_000;

/** `signedOut` is null, or says how to sign in: "password" here, or "elsewhere" at the hospital's sign-on. */
export const session = { identity: null, signedOut: null };

let typedName = "";
let asking = null;
let toastTimer;

export function refreshSession() {
  asking ??= get("session")
    .then(
      (identity) => Object.assign(session, { identity, signedOut: null }),
      (error) => {
        if (error.status === 401)
          Object.assign(session, { identity: null, signedOut: error.body.sign_in ?? "elsewhere" });
        else session.signedOut = null;
      },
    )
    .finally(() => {
      asking = null;
      showAccount();
    });
  return asking;
}

export async function signIn(name, password) {
  await request("POST", "session", { name, password });
  await asking;
  await refreshSession();
  if (session.signedOut) throw new Error("This browser refuses the sign-in cookie. Allow cookies for this site.");
}

/** Sends a nurse's action. Resolves to the answer, or to null if it was cancelled or failed, which it reports. */
export async function act(path, body = {}, report = toast) {
  if (session.identity?.via === "open" && !(await askName())) return null;
  try {
    return await request("POST", path, { ...body, by: typedName });
  } catch (error) {
    report(error.status ? `Not done. ${error.message}` : "The server did not answer. Check whether that took effect.");
    return null;
  }
}

export const acknowledge = (id) => act(`alerts/${encodeURIComponent(id)}/acknowledge`);

function toast(message) {
  setText(byId("toast"), message);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setText(byId("toast"), ""), TOAST_MS);
}

/** With no login, people share the screen: ask every time, and offer the last name given. */
async function askName() {
  const dialog = byId("ask-name");
  if (dialog.open) return false;
  const input = dialog.querySelector("input");
  dialog.returnValue = "";
  dialog.showModal();
  input.select();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (dialog.returnValue) typedName = input.value;
  return Boolean(dialog.returnValue);
}

function showAccount() {
  const { name, role, via } = session.identity ?? {};
  document.body.dataset.role = role ?? "";
  setText(byId("who"), name ? `${name} (${role === "nurse" ? "nurse" : "view only"})` : "");
  byId("leave").hidden = via !== "password";
}

byId("leave").addEventListener("click", () =>
  request("DELETE", "session").then(
    () => location.reload(),
    (error) => toast(`You are still signed in. ${error.message}`),
  ),
);
setInterval(refreshSession, RENEW_MS);
