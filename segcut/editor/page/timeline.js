// A clip's frames: scrubbing through them, and carrying one frame's objects on to the others.

import * as api from "./api.js";
import { byId, say } from "./dom.js";
import { enqueue } from "./queue.js";

export class Timeline {
  #isCarrying = false;
  #isLoading = false;
  #wanted = 0;

  /** @param {import("./folder.js").Folder} folder */
  constructor(folder) {
    this.folder = folder;
    const slider = byId("timeline");
    document.body.classList.toggle("clip", folder.overview.isClip);
    slider.max = String(folder.overview.names.length - 1);
    slider.oninput = () => this.#preview(slider.valueAsNumber);
    slider.onchange = () => {
      this.stop();
      this.#open(slider.valueAsNumber);
    };
    byId("carry-on").onclick = () => this.#carry(true);
    byId("carry-back").onclick = () => this.#carry(false);
    byId("preview").onload = byId("preview").onerror = () => {
      this.#isLoading = false;
      if (Number(byId("preview").dataset.index) !== this.#wanted) this.#preview(this.#wanted);
    };
  }

  /** Show which frame is open. */
  follow() {
    if (byId("preview").hidden) byId("timeline").value = String(this.folder.index);
  }

  stop() {
    this.#isCarrying = false;
  }

  /** A picture under its saved mask, which is quicker than opening the frame. @param {number} index */
  #preview(index) {
    const picture = byId("preview");
    [this.#wanted, picture.hidden] = [index, false];
    byId("position").textContent = `${index + 1} of ${this.folder.overview.names.length}`;
    if (this.#isLoading) return;
    this.#isLoading = true;
    picture.dataset.index = String(index);
    picture.setAttribute("src", `images/${index}/preview?${performance.now()}`);
  }

  /** @param {number} index */
  #open(index) {
    this.folder.go(() => index);
    enqueue(async () => {
      byId("preview").hidden = true;
      byId("preview").dataset.index = String((this.#wanted = index));
      this.follow();
    });
  }

  /** @param {boolean} isForward */
  #carry(isForward) {
    if (this.#isCarrying) return this.stop();
    this.#isCarrying = true;
    enqueue(async () => {
      const { folder } = this, first = folder.index;
      let last = first, count = 0;
      try {
        for (let answer = await api.carry(first, isForward); ; answer = await api.carry(first, null)) {
          for (const index of answer.written) folder.strip.renew(index);
          count += answer.written.length;
          this.#preview((last = answer.written.at(-1) ?? last));
          byId("timeline").value = String(last);
          say(`Carrying on: frame ${last + 1}. Esc stops.`);
          if (answer.isDone || !this.#isCarrying) break;
        }
      } finally {
        this.stop();
        folder.strip.renew(first);
        folder.forgetAhead();
        this.#open(last);
      }
      const frames = `${count.toLocaleString("en")} frame${count === 1 ? "" : "s"}`;
      enqueue(async () => say(`Carried on over ${frames}. It stops before one that was corrected or accepted.`));
    });
  }
}
