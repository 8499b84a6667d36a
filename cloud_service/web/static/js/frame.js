// What surrounds the tiles: the ward menu, the counts, the alerts that have no tile, and the footer.

import { AlertRow } from "./alert-row.js";
import { KeyedList, byId, element, setAttribute, setText } from "./dom.js";
import { MARKS, PRIORITIES, count, joined, timeOfDay } from "./words.js";

export class Frame {
  #menu = "";

  constructor(go) {
    this.banners = new KeyedList(byId("banners"), (id) => new AlertRow(id, go));
    this.counts = PRIORITIES.map((priority) => element("span", { "data-priority": priority }));
    this.calm = element("span", { class: "calm" }, "No alarms");
    byId("counts").append(...this.counts, this.calm);
    byId("ward").addEventListener("change", (event) => go({ filter: event.target.value }));
  }

  update({ state, ward, nowMs, allSimulated }) {
    this.#showMenu(state.wards, ward);
    this.#showCounts(Object.values(state.alerts), state.tiles.length > 0);
    this.banners.show(state.banners).forEach((row, index) => row.update(state.alerts[state.banners[index]], nowMs));
    byId("simulated").hidden = !state.simulated;
    setText(byId("simulated").lastChild, allSimulated ? " data · no real patients" : " data in the marked rooms");
    setText(byId("clock"), timeOfDay(nowMs));
    const { live = 0, fault = 0, silent = 0 } = state.rooms;
    const rooms = `${live.toLocaleString()} of ${count(live + fault + silent, "room")} working`;
    setText(byId("census"), joined(count(state.people, "person", "people"), rooms));
    setText(byId("dependencies"), joined(...state.checks.map(remarkOn)));
  }

  #showMenu(wards, ward) {
    const known = !ward || wards.some(([id]) => id === ward);
    const all = wards.length === 1 && !ward ? [["", wards[0][1]]] : [["", "All wards"], ...wards];
    const choices = known ? all : [...all, [ward, `${ward} (unknown)`]];
    const menu = JSON.stringify([choices, ward]);
    if (menu === this.#menu) return;
    this.#menu = menu;
    byId("ward").replaceChildren(...choices.map(([id, name]) => element("option", { value: id }, name)));
    byId("ward").value = ward ?? "";
  }

  #showCounts(alerts, watching) {
    PRIORITIES.forEach((priority, index) => {
      const these = alerts.filter((alert) => alert.priority === priority);
      setText(this.counts[index], `${MARKS[priority]} ${these.length} ${priority}`);
      setAttribute(
        this.counts[index],
        "data-sounding",
        these.some((alert) => alert.sounding),
      );
      this.counts[index].hidden = !these.length;
    });
    this.calm.hidden = alerts.length > 0 || !watching;
  }
}

function remarkOn({ name, state }) {
  if (state === "failing") return `${name} is failing`;
  return name === "influxdb" && state === "off" && "InfluxDB is not configured: no Grafana or long-term history";
}
