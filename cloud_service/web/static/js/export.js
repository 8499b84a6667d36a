// Download a bed's history.

import { byId, element, setText } from "./dom.js";

const HOUR_MS = 3_600_000;
const PATIENT = /^(https?:\/\/[\w.:@%~/-]+\/)?Patient\/[A-Za-z0-9.-]{1,64}$/;

const form = byId("export");
const report = (message) => setText(byId("export-problem"), message);

export class ExportForm {
  #path = null;
  #nowMs = 0;

  constructor() {
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#download(event.submitter.value);
    });
  }

  open(path, nowMs) {
    this.#path = path;
    const localMs = nowMs - HOUR_MS - new Date(nowMs).getTimezoneOffset() * 60_000;
    form.elements.start.value = new Date(localMs).toISOString().slice(0, 16);
    // A reference left over from another bed would file these rates under the wrong patient.
    form.elements.patient.value = "";
    report("");
  }

  update(_bed, nowMs) {
    this.#nowMs = nowMs;
  }

  #download(format) {
    const start = new Date(form.elements.start.value);
    const patient = form.elements.patient.value.trim();
    if (!(start < this.#nowMs)) return report("Choose a time in the past.");
    if (format === "fhir" && !PATIENT.test(patient)) return report("FHIR needs a reference such as Patient/123.");
    report("");
    const query = new URLSearchParams({ start: start.toISOString(), ...(format === "fhir" && { patient }) });
    element("a", { href: `api/${this.#path}/export.${format}?${query}`, download: "" }).click();
  }
}
