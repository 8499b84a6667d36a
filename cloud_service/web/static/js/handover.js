// The hand-over page: a snapshot of a ward's or a bed's last hours, to read or to print.

import { bedKey, bedPath, get } from "./api.js";
import { byId, element, setText } from "./dom.js";
import { drawSheet, isVacant } from "./handover-sheet.js";
import { preferences } from "./preferences.js";
import { dayAndMinute, joined } from "./words.js";

// A large ward's night takes the server a while to read.
const TIMEOUT_MS = 120_000;

const query = Object.fromEntries(new URLSearchParams(location.search));
const hours = query.hours ?? "12";

async function load() {
  const wards = await get("wards");
  const ward = query.ward ?? (wards.length === 1 ? wards[0].ward : null);
  if (!ward) return offerWards(wards);
  const wardName = wards.find((other) => other.ward === ward)?.name;
  const sheets = query.bed
    ? [await get(`${bedPath(query)}/handover?${new URLSearchParams({ hours })}`, TIMEOUT_MS)]
    : await get(`handover?${new URLSearchParams({ ward, hours })}`, TIMEOUT_MS);
  const simulated = (await get(`rooms?${new URLSearchParams({ ward })}`)).filter((room) => room.simulated);
  for (const sheet of sheets) sheet.simulated = simulated.some(({ room }) => room === sheet.bed.room);
  const mine = sheets.filter((sheet) => preferences.beds.includes(bedKey(sheet.bed)));
  const checkbox = byId("choices").elements.mine;
  checkbox.parentNode.hidden = !mine.length || mine.length === sheets.length;
  checkbox.onchange = () => show(checkbox.checked ? mine : sheets, wardName, checkbox.checked);
  checkbox.onchange();
}

function offerWards(wards) {
  const link = ({ ward, name }) => element("a", { class: "button", href: `?${new URLSearchParams({ ward })}` }, name);
  setText(byId("status"), "Choose a ward.");
  byId("sheets").replaceChildren(element("nav", { class: "buttons" }, ...wards.map(link)));
}

function show(sheets, wardName, onlyMine) {
  if (!sheets.length) return setText(byId("status"), "This ward has no beds.");
  const endMs = sheets[0].end_ms;
  const startMs = endMs - hours * 3_600_000;
  const placeOf = (sheet) => sheet.place.replace(`${wardName}, `, "");
  const vacant = query.bed ? [] : sheets.filter(isVacant);
  const title = joined("Hand-over", query.bed ? sheets[0].place : wardName, onlyMine && "my beds only");
  document.title = `${title} · ${dayAndMinute(endMs)}`;
  setText(byId("title"), title);
  setText(byId("status"), `${dayAndMinute(startMs)} to ${dayAndMinute(endMs)}`);
  byId("sheets").replaceChildren(
    ...sheets
      .filter((sheet) => !vacant.includes(sheet))
      .map((sheet) => drawSheet(sheet, placeOf(sheet), { startMs, endMs }, Boolean(query.bed))),
  );
  setText(byId("vacant"), vacant.length ? `Nobody admitted or seen: ${vacant.map(placeOf).join("; ")}.` : "");
  byId("legend").hidden = byId("print").disabled = false;
}

byId("print").addEventListener("click", () => print());
byId("choices").elements.hours.value = hours;
byId("choices").elements.hours.addEventListener("change", (event) => {
  location.search = new URLSearchParams({ ...query, hours: event.target.value });
});
load().catch((error) => {
  const cause = error.status === 401 ? "Sign in on the ward page, then reload this one." : error.message;
  setText(byId("status"), "");
  setText(byId("problem"), `The hand-over could not be made. ${cause}`);
});
