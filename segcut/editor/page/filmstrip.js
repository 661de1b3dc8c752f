// The list of images. Only the rows in sight exist, so its length does not matter.

import { byId, make } from "./dom.js";

/** @typedef {import("./api.js").Status} Status */

const ROW = 132, SPARE_ROWS = 2; // style.css has the same height

export class Filmstrip {
  /** @type {Map<number, HTMLButtonElement>} */
  #rows = new Map();
  /** How often each thumbnail has changed. @type {Map<number, number>} */
  #versions = new Map();
  #current = 0;

  /** @param {import("./api.js").Overview} overview @param {(index: number) => void} onChosen */
  constructor(overview, onChosen) {
    this.overview = overview;
    this.onChosen = onChosen;
    byId("rows").style.height = `${ROW * overview.names.length}px`;
    byId("strip").onscroll = () => this.#show();
    new ResizeObserver(() => this.#show()).observe(byId("strip"));
    this.#count();
  }

  /** @param {number} index */
  choose(index) {
    const strip = byId("strip"), top = ROW * index;
    this.#current = index;
    strip.scrollTop = Math.min(Math.max(strip.scrollTop, top + 2 * ROW - strip.clientHeight), top);
    this.#show();
  }

  /** @param {number} index @param {import("./api.js").State} state */
  update(index, { status, saved, isSaved }) {
    const { statuses, unsaved } = this.overview, isUnsaved = status === "corrected" && !isSaved;
    if (status === statuses[index] && isUnsaved === unsaved[index] && !saved) return;
    [statuses[index], unsaved[index]] = [status, isUnsaved];
    if (saved) this.#versions.set(index, (this.#versions.get(index) ?? 0) + 1);
    this.#count();
    this.#show();
  }

  /** Its mask was written elsewhere. @param {number} index */
  renew(index) {
    this.#versions.set(index, (this.#versions.get(index) ?? 0) + 1);
    this.#show();
  }

  #count() {
    const counts = { unseen: 0, accepted: 0, corrected: 0, unsaved: 0 }, { statuses, unsaved } = this.overview;
    statuses.forEach((status, index) => counts[unsaved[index] ? "unsaved" : status]++);
    const shown = Object.entries(counts).filter(([status, count]) => count || status !== "unsaved");
    byId("progress").replaceChildren(...shown.map(([status, count]) =>
      make("span", { className: status }, `${count.toLocaleString("en")} ${status} `)));
  }

  #show() {
    const { scrollTop, clientHeight } = byId("strip"), { names, statuses, unsaved } = this.overview;
    const first = Math.max(Math.floor(scrollTop / ROW) - SPARE_ROWS, 0);
    const end = clientHeight && Math.min(Math.ceil((scrollTop + clientHeight) / ROW) + SPARE_ROWS, names.length);
    for (const [index, row] of this.#rows) {
      if (first <= index && index < end) continue;
      row.querySelector("img")?.removeAttribute("src"); // or it would go on loading
      row.remove();
      this.#rows.delete(index);
    }
    for (let index = first; index < end; index++) {
      const row = this.#rows.get(index) ?? this.#added(index), [picture, , badge] = row.children;
      const source = `images/${index}/thumbnail?${this.#versions.get(index) ?? 0}`;
      if (picture.getAttribute("src") !== source) picture.setAttribute("src", source);
      row.ariaCurrent = String(index === this.#current);
      badge.className = `badge ${(badge.textContent = unsaved[index] ? "unsaved" : statuses[index])}`;
    }
  }

  /** @param {number} index */
  #added(index) {
    const name = this.overview.names[index], doubt = this.overview.doubts[index];
    const row = make(
      "button", { title: name, onclick: () => this.onChosen(index) },
      make("img", { alt: "" }), make("span", { className: "file" }, this.overview.isClip ? `frame ${index}` : name), make("span", {}),
      make("small", {}, doubt === null ? "" : `doubt ${doubt.toFixed(2)}`),
    );
    row.style.top = `${ROW * index}px`;
    row.dataset.index = String(index);
    byId("rows").append(row);
    this.#rows.set(index, row);
    return row;
  }
}
