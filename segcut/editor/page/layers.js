// Turns the grid that the server sends into things to draw. Each is made when first needed.

import { BACKGROUND, OBJECT } from "./api.js";

export class Layers {
  /** @type {Map<string, HTMLCanvasElement>} */
  #made = new Map();
  /** @type {Path2D | undefined} */
  #outline;

  /**
   * @param {Uint8Array} grid @param {number} width @param {number} height
   * @param {string[]} colours by label
   */
  constructor(grid, width, height, colours) {
    this.grid = grid;
    this.width = width;
    this.height = height;
    this.colours = colours;
    this.hasFurtherLabels = grid.some((cell) => (cell & 15) > BACKGROUND);
  }

  /** Each object in its label's colour. */
  get objects() {
    return this.#layer("objects", (label) => (label === BACKGROUND ? null : this.colours[label]));
  }

  get mask() {
    return this.#layer("mask", (label) => {
      if (label === BACKGROUND) return "#000000";
      return label === OBJECT && !this.hasFurtherLabels ? "#ffffff" : this.colours[label];
    });
  }

  get marks() {
    return this.#layer("marks", (_, mark) => (mark ? this.colours[mark] : null));
  }

  /** The sides of pixels where labels meet, in the grid's coordinates. */
  get outline() {
    if (this.#outline) return this.#outline;
    const { grid, width, height } = this;
    const path = new Path2D();
    for (let y = 0, at = 0; y < height; y++) {
      for (let x = 0; x < width; x++, at++) {
        if (x > 0 && (grid[at] ^ grid[at - 1]) & 15) {
          path.moveTo(x, y);
          path.lineTo(x, y + 1);
        }
        if (y > 0 && (grid[at] ^ grid[at - width]) & 15) {
          path.moveTo(x, y);
          path.lineTo(x + 1, y);
        }
      }
    }
    return (this.#outline = path);
  }

  /**
   * @param {string} name
   * @param {(label: number, mark: number) => string | null | undefined} colourOf as #rrggbb
   */
  #layer(name, colourOf) {
    const made = this.#made.get(name);
    if (made) return made;
    const bytes = new Uint8Array(4 * 256);
    for (let cell = 0; cell < 256; cell++) {
      const colour = colourOf(cell & 15, cell >> 4);
      const rgb = colour && parseInt(colour.slice(1), 16);
      if (typeof rgb === "number") bytes.set([rgb >> 16, rgb >> 8, rgb, 255], 4 * cell);
    }
    const { grid, width, height } = this;
    const image = new ImageData(width, height);
    const table = new Uint32Array(bytes.buffer), pixels = new Uint32Array(image.data.buffer);
    for (let at = 0; at < grid.length; at++) pixels[at] = table[grid[at]];
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    canvas.getContext("2d")?.putImageData(image, 0, 0);
    this.#made.set(name, canvas);
    return canvas;
  }
}
