// One open image as the page sees it: its state, the cursor, the chosen object, and a slice for each plane.

import * as api from "./api.js";
import { isTeaching } from "./dom.js";
import { shapeOf, storedAxes } from "./geometry.js";
import { Layers } from "./layers.js";

/** @typedef {{at: number, window: number[] | null, picture: ImageBitmap, key: number, state: api.State, layers: Layers}} Slice */

const SOFT_TISSUE = [-160, 240];
const DIM = 0.4; // of white: a darker image opens stretched

export class Scene {
  /** By plane. @type {Slice[]} */
  slices = [];
  /** The matted cutout, and the state that it shows. @type {{picture: ImageBitmap, state: api.State} | null} */
  cutout = null;

  /** @param {number} index @param {api.State} state @param {string[]} colours */
  constructor(index, state, colours) {
    this.index = index;
    this.state = state;
    this.colours = colours;
    this.cursor = shapeOf(state).map((length) => length >> 1);
    this.key = state.objects[0]?.key ?? state.nextObject;
    /** @type {number[] | null} */
    this.window = state.isCt ? SOFT_TISSUE : state.levels[1] < DIM * state.usualLevels[1] ? this.stretched : null;
    /** Along which the box's first and last slice are shown. */
    this.depthAxis = state.planes[0].axis;
  }

  /** @param {number} index @param {string[]} colours */
  static async open(index, colours) {
    const scene = new Scene(index, await api.state(index), colours);
    await scene.refresh();
    return scene;
  }

  /** The chosen object, unless there is none. */
  get thing() {
    return this.state.objects.find((each) => each.key === this.key);
  }

  /** The window from the darkest value to the brightest. */
  get stretched() {
    const [low, high] = this.state.levels;
    return low < high ? [low, high] : null;
  }

  /** Whether a stroke acts on whichever object it lands on. */
  get isInField() {
    return this.state.isField && (this.thing?.inField ?? true);
  }

  get isVolume() {
    return this.state.planes.length > 1;
  }

  /** @param {api.Action} action */
  async act(action) {
    await this.#show(await api.act(this.index, action));
  }

  /** Returns whether anything has changed. */
  async reload() {
    const state = await api.state(this.index), isNew = JSON.stringify(state) !== JSON.stringify({ ...this.state, saved: undefined });
    if (isNew) await this.#show(state);
    return isNew;
  }

  /** @param {api.State} state */
  async #show(state) {
    const known = new Set(this.state.objects.map((each) => each.key));
    this.state = state;
    const { objects, nextObject } = state, added = objects.find((each) => !known.has(each.key));
    this.key = (added ?? this.thing ?? objects.at(-1))?.key ?? nextObject;
    await this.refresh();
  }

  /** @param {api.Plane} plane @param {api.Point} point */
  moveCursor(plane, point) {
    storedAxes(plane).forEach((axis, i) => this.setSlice(axis, Math.floor(point[i])));
  }

  /** @param {number} axis @param {number} at */
  setSlice(axis, at) {
    this.cursor[axis] = Math.min(Math.max(at, 0), shapeOf(this.state)[axis] - 1);
  }

  /** Returns whether there was a new one to fetch. */
  async refreshCutout() {
    const { state } = this;
    if (this.isVolume || this.cutout?.state === state) return false;
    const picture = await api.cutout(this.index);
    this.cutout?.picture.close();
    this.cutout = { picture, state };
    return true;
  }

  /** Fetch what has changed. */
  async refresh() {
    const { index, state, key, window } = this, grid = [state.depth, state.gridHeight, state.gridWidth];
    const before = this.slices;
    this.slices = await Promise.all(state.planes.map(async (plane, place) => {
      const { axis } = plane, at = this.cursor[axis], last = before[place]?.at === at ? before[place] : null;
      const [width, height] = storedAxes(plane).map((own) => grid[own]);
      const [picture, layers] = await Promise.all([
        last?.window === window ? last.picture : api.picture(index, axis, at, window),
        last?.state === state && last.key === key
          ? last.layers
          : Promise.all([api.cells(index, axis, at, key), isTeaching() ? api.doubt(index, axis, at) : null])
            .then(([cells, doubt]) => new Layers(cells, doubt, width, height, this.colours)),
      ]);
      return { at, window, picture, key, state, layers };
    }));
    before.forEach(({ picture }, place) => picture !== this.slices[place].picture && picture.close());
  }
}
