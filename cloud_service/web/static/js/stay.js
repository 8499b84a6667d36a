// Who has the bed: admitting, transferring, discharging, being away, and "same patient?".

import { get } from "./api.js";
import { field, menu, options, tickBox } from "./dialog.js";
import { byId, setText } from "./dom.js";
import { act } from "./session.js";
import { dayAndMinute, duration, joined, timeOfDay } from "./words.js";

const AWAY_S = [1800, 3600, 7200, 14400, 28800, 86400];
const QUESTIONS = {
  returned: {
    title: "Same patient?",
    text: "The bed was empty for a long time, and has limits of its own. Until you answer, the stricter ones apply.",
    yes: "Same patient: keep them",
    no: "New patient: use defaults",
  },
  elsewhere: {
    title: "Same patient?",
    text: "Somebody has settled near the bed, but not where the patient lay.",
    yes: "It is the patient",
    no: "It is somebody else",
  },
};

export class Stay {
  #path = null;
  #bed = null;
  #state = null;

  constructor(go) {
    this.go = go;
    const on = (id, action) => byId(id).addEventListener("click", action);
    on("admit", () => this.#admit());
    on("away", () => this.#away());
    on("back", () => act(`${this.#path}/resume`));
    on("transfer", () => this.#transfer());
    on("discharge", () => this.#discharge());
    on("question-yes", () => act(`${this.#path}/same_patient`, { same: true }));
    on("question-no", () => act(`${this.#path}/same_patient`, { same: false }));
  }

  open(path, _bed, { state }) {
    this.#path = path;
    this.#state = state;
  }

  update(bed) {
    this.#bed = bed;
    const { stay, away_until_ms: awayMs } = bed;
    const away = awayMs && `Away until ${timeOfDay(awayMs)}`;
    const since = stay && `Since ${dayAndMinute(stay.admitted_ms)}, by ${stay.admitted_by}`;
    setText(byId("stay-state"), stay ? joined(away || "Admitted", stay.reference) : "Nobody is admitted");
    setText(
      byId("stay-detail"),
      away ? `Marked by ${bed.away_by}` : since || "Whoever is in the bed is still watched.",
    );
    const shown = { stay: bed.listed, admit: !stay, away: stay && !away, back: away, transfer: stay, discharge: stay };
    for (const [id, show] of Object.entries(shown)) byId(id).hidden = !show;
    byId("question").hidden = !bed.question;
    for (const [part, text] of Object.entries(QUESTIONS[bed.question] ?? {})) setText(byId(`question-${part}`), text);
  }

  get #place() {
    return byId("panel-title").textContent;
  }

  #admit() {
    const reference = {
      name: "reference",
      maxlength: 64,
      pattern: "\\s*[A-Za-z0-9.\\-]*\\s*",
      title: "Letters, digits, full stops and hyphens",
      autocomplete: "off",
    };
    const keep = this.#bed.limits_changed_by ? [tickBox("Keep the limits set for this bed", { name: "keep" })] : [];
    const question = {
      title: `Admit to ${this.#place}`,
      text: "History starts afresh, with the default limits.",
      fields: [field("Record number, if wanted. Never a name.", reference), ...keep],
      confirm: "Admit",
    };
    const body = (form) => ({ reference: form.reference.value.trim(), keep_limits: Boolean(form.keep?.checked) });
    act(`${this.#path}/admit`, body, { question });
  }

  #away() {
    const lengths = new Set(AWAY_S.map((seconds) => Math.min(seconds, this.#state.max_away_s)));
    const choices = [...lengths].map((seconds) => [seconds, duration(seconds * 1000)]);
    const question = {
      title: `Away from ${this.#place}`,
      text: "The empty bed raises no alarm for this time, or until the patient is back.",
      fields: [menu("For up to", { name: "seconds" }, choices)],
      confirm: "Mark as away",
    };
    act(`${this.#path}/away`, (form) => ({ duration_s: Number(form.seconds.value) }), { question });
  }

  async #transfer() {
    const beds = menu("To bed", { name: "to", required: "" }, []);
    const onchange = (event) => offerFreeBeds(beds.lastChild, event.target.value);
    const wards = menu("To ward", { onchange }, this.#state.wards);
    wards.lastChild.value = this.#bed.ward;
    offerFreeBeds(beds.lastChild, this.#bed.ward);
    const question = {
      title: `Transfer from ${this.#place}`,
      text: "The limits and the history move with the patient.",
      fields: this.#state.wards.length > 1 ? [wards, beds] : [beds],
      confirm: "Transfer",
    };
    if (!(await act(`${this.#path}/transfer`, (form) => ({ to: form.to.value }), { question }))) return;
    const [ward, room, bed] = beds.lastChild.value.split("/");
    this.go({ ward, room, bed });
  }

  #discharge() {
    const text = "This ends the stay. The bed goes back to the default limits, and its history starts afresh.";
    const question = { title: `Discharge from ${this.#place}?`, text, confirm: "Discharge" };
    act(`${this.#path}/discharge`, {}, { question });
  }
}

async function offerFreeBeds(select, ward) {
  const offer = (prompt, choices = []) => select.replaceChildren(...options([["", prompt], ...choices]));
  select.dataset.ward = ward;
  offer("Loading…");
  const rooms = await get(`rooms?ward=${encodeURIComponent(ward)}`).catch((error) => error);
  if (select.dataset.ward !== ward) return;
  if (rooms instanceof Error) return offer(rooms.message);
  const choices = rooms.flatMap((room) =>
    room.beds
      .filter((bed) => bed.listed && !bed.stay)
      .map((bed) => [
        `${ward}/${bed.room}/${bed.bed}`,
        joined(room.name, bed.name, bed.person_id !== null && "occupied"),
      ]),
  );
  offer(choices.length ? "Choose a bed" : "No bed is free", choices);
}
