// Going from image to image: the last is saved and the next is made ready, both out of sight.

import * as api from "./api.js";
import { byId, say } from "./dom.js";
import { Filmstrip } from "./filmstrip.js";
import { showPlace } from "./panel.js";
import { enqueue, track } from "./queue.js";
import { Scene } from "./scene.js";

export class Folder {
  index = -1;
  /** @type {Scene | null} */
  scene = null;
  /** @type {{index: number, scene: Promise<Scene>} | null} */
  #ahead = null;
  #leaving = Promise.resolve();

  /** @param {api.Overview} overview @param {() => void} onChanged when there is another scene, or none
   * @param {() => void} onUpdated when the scene has another state */
  constructor(overview, onChanged, onUpdated) {
    this.onUpdated = onUpdated;
    addEventListener("focus", () => enqueue(() => this.#catchUp()));
    this.overview = overview;
    this.onChanged = onChanged;
    this.strip = new Filmstrip(overview, (index) => this.go(() => index));
    document.body.classList.toggle("folder", overview.names.length > 1);
    byId("previous").onclick = () => this.go(() => this.index - 1);
    byId("next").onclick = () => this.go(() => this.index + 1);
    byId("accept").onclick = () => this.go(() => this.index + 1, "accept");
    for (const kind of ["coco", "yolo"]) byId(`export-${kind}`).onclick = () => this.#export(kind);
  }

  /** @param {() => number} wanted asked when it is this task's turn @param {"leave" | "accept"} how */
  go(wanted, how = "leave") {
    enqueue(async () => {
      const { names, colours } = this.overview, asked = wanted();
      const index = Math.min(Math.max(asked, 0), names.length - 1);
      say("");
      if (this.scene) this.#leave(this.scene, how);
      if (index === this.index && this.scene) {
        await this.#leaving;
        await this.#catchUp();
        return say(asked > index ? "That was the last image." : "");
      }
      const ahead = this.#ahead?.index === index ? this.#ahead.scene : null;
      const isBack = index < this.index;
      [this.index, this.scene, this.#ahead] = [index, null, null];
      history.replaceState(null, "", `#${index + 1}`);
      showPlace(names, index);
      this.strip.choose(index);
      this.onChanged();
      const opening = setTimeout(() => byId("message").textContent || say("Opening…"), 200);
      try {
        if (isBack) await this.#leaving;
        this.scene = await (ahead ?? Scene.open(index, colours));
      } finally {
        clearTimeout(opening);
        if (byId("message").textContent === "Opening…") say("");
        this.#lookAhead();
      }
      this.onChanged();
      this.strip.update(index, this.scene.state);
      if (this.scene.state.notice) say(this.scene.state.notice);
      if (ahead) await this.#catchUp();
    });
  }

  /** The next image has changed on the disk. */
  forgetAhead() {
    this.#ahead = null;
  }

  /** Show what the disk holds now: saving or another program may have changed it. */
  async #catchUp() {
    const { scene } = this;
    if (!scene || !(await scene.reload())) return;
    this.strip.update(scene.index, scene.state);
    this.onUpdated();
    if (scene.state.notice) say(scene.state.notice);
  }

  #lookAhead() {
    const { index, scene } = this, ignore = () => {}; // opening the image reports its faults
    if (index + 1 < this.overview.names.length) {
      this.#ahead = { index: index + 1, scene: Scene.open(index + 1, this.overview.colours) };
      this.#ahead.scene.catch(ignore);
    }
    // Only for one who lingers: most of a batch is accepted at a glance.
    setTimeout(() => scene && scene === this.scene && api.act(index, { kind: "prepare", object: scene.key }).catch(ignore), 400);
  }

  /** @param {Scene} scene @param {"leave" | "accept"} kind */
  #leave({ index }, kind) {
    this.#leaving = track(this.#leaving.then(() => api.act(index, { kind })).then(
      (state) => this.strip.update(index, state),
      (error) => Promise.reject(new Error(`${this.overview.names[index]} was not saved. ${error.message}`)),
    ));
  }

  /** @param {string} kind */
  #export(kind) {
    enqueue(async () => {
      say("Exporting…");
      if (this.scene) this.#leave(this.scene, "leave");
      await this.#leaving;
      await this.#catchUp();
      const { path, images, objects, unseen, left_out } = await api.exportAs(kind);
      const more = (unseen ? ` Unseen among them: ${unseen}.` : "")
        + (left_out ? ` Left out, as volumes or without a mask: ${left_out}.` : "");
      say(`Wrote ${path}. Images: ${images}, objects: ${objects}.${more}`);
    });
  }
}
