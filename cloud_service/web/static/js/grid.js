// The tiles, worst first, sized to the screen.

import { now } from "./clock.js";
import { KeyedList, byId, setAttribute, setText } from "./dom.js";
import { GAP_PX, fit } from "./fit.js";
import { Tile } from "./tile.js";
import { count, worst } from "./words.js";

// Tiles hold still for this long after a touch, so that a second tap cannot land on another patient.
const STEADY_MS = 1200;

const list = byId("tiles");
const scroller = byId("scroller");
const pointer = byId("out-of-view");

export class Grid {
  #steadyUntil = -Infinity;
  #unseen;

  constructor(onOpen) {
    this.tiles = new KeyedList(list, (key) => new Tile(key, onOpen));
    list.addEventListener("pointerdown", () => (this.#steadyUntil = now() + STEADY_MS));
    // The second click of a double click would acknowledge the tile's next alert unread.
    list.addEventListener("click", (event) => event.detail > 1 && event.stopPropagation(), true);
    pointer.addEventListener("click", () => this.#unseen?.node.scrollIntoView({ block: "nearest" }));
  }

  update(view) {
    const { tiles } = view.state;
    const widgets = this.tiles.show(
      tiles.map((tile) => tile.key),
      now() < this.#steadyUntil,
    );
    widgets.forEach((widget, index) => widget.update(tiles[index], view));
    setText(byId("remark"), remark(view));
    byId("remark").hidden = !byId("remark").textContent;

    const prominent = tiles.filter((tile) => tile.prominent).length;
    const { columns, rowPx, enlarged } = fit(
      tiles.length,
      prominent,
      list.clientWidth,
      scroller.clientHeight - 2 * GAP_PX,
    );
    list.style.setProperty("--columns", columns);
    list.style.setProperty("--row", `${rowPx}px`);
    setAttribute(list, "data-enlarged", enlarged);
    const names = tiles.map((tile) => `${tile.room} ${tile.bed}`);
    setAttribute(list, "data-names-repeat", new Set(names).size < names.length);
    this.#pointAtUnseen(widgets, view.state.left_out);
  }

  /** On a phone, or with more beds than fit, tiles are out of sight. Say so, loudly if one of them is in alarm. */
  #pointAtUnseen(widgets, leftOut) {
    const frame = scroller.getBoundingClientRect();
    const outside = widgets.filter((widget) => {
      const box = widget.node.getBoundingClientRect();
      return box.top < frame.top - GAP_PX || box.bottom > frame.bottom + GAP_PX;
    });
    const alarming = outside.filter((widget) => widget.alerts.length);
    this.#unseen = alarming[0] ?? outside.at(-1);
    pointer.hidden = !outside.length && !leftOut;
    setAttribute(pointer, "data-priority", worst(alarming.flatMap((widget) => widget.alerts)));
    setAttribute(pointer, "data-left-out", leftOut > 0);
    const quiet = `${count(outside.length + leftOut, "more bed")} not in view · ${leftOut ? "choose a ward" : "show"}`;
    setText(pointer, alarming.length ? `${count(alarming.length, "more bed")} in alarm · show` : quiet);
  }
}

function remark({ state, ward }) {
  if (ward && !state.wards.some(([id]) => id === ward)) return `There is no ward “${ward}”. Nobody is being shown.`;
  return state.tiles.length ? "" : "No room is listed, and none has reported yet.";
}
