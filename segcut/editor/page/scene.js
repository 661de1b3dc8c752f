// One open image as the page sees it: its state, the cursor, the chosen object, and a slice for each plane.

import * as api from "./api.js";
import { shapeOf, storedAxes } from "./geometry.js";
import { Layers } from "./layers.js";

/** @typedef {{at: number, window: number[] | null, picture: ImageBitmap, key: number, state: api.State, layers: Layers}} Slice */

const SOFT_TISSUE = [-160, 240];

export class Scene {
  /** By plane. @type {Slice[]} */
  slices = [];

  /** @param {number} index @param {api.State} state @param {string[]} colours */
  constructor(index, state, colours) {
    this.index = index;
    this.state = state;
    this.colours = colours;
    this.cursor = shapeOf(state).map((length) => length >> 1);
    this.key = state.objects[0]?.key ?? state.nextObject;
    /** @type {number[] | null} */
    this.window = state.isCt ? SOFT_TISSUE : null;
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

  get isVolume() {
    return this.state.planes.length > 1;
  }

  /** @param {api.Action} action */
  async act(action) {
    const known = new Set(this.state.objects.map((each) => each.key));
    this.state = await api.act(this.index, action);
    const { objects, nextObject } = this.state, added = objects.find((each) => !known.has(each.key));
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
          : api.cells(index, axis, at, key).then((cells) => new Layers(cells, width, height, this.colours)),
      ]);
      return { at, window, picture, key, state, layers };
    }));
    before.forEach(({ picture }, place) => picture !== this.slices[place].picture && picture.close());
  }
}
