// The canvas: where the image lies on it, and how the image, result and marks are drawn.

import { ERASER } from "./api.js";

/**
 * @typedef {import("./api.js").Point} Point
 * @typedef {import("./api.js").Stroke | import("./api.js").Box} Draft
 * @typedef {object} Content
 * @property {import("./api.js").State} state
 * @property {ImageBitmap} picture
 * @property {import("./layers.js").Layers} layers
 */

const MARGIN = 24, LARGEST_SCALE = 40, CHECK = 10;

export class Stage {
  /** @type {Content | null} */
  content = null;
  /** What is being drawn, or waits for its answer. @type {Set<Draft>} */
  drafts = new Set();
  view = "outline";
  scale = 1; // CSS pixels for one of the image
  #left = 0;
  #top = 0;
  #isFitted = true;
  #isStale = false;

  /** @param {HTMLCanvasElement} canvas @param {(scale: number) => void} onDrawn */
  constructor(canvas, onDrawn) {
    this.canvas = canvas;
    this.onDrawn = onDrawn;
    new ResizeObserver(() => (this.#isFitted ? this.fit() : this.redraw())).observe(canvas);
  }

  /** @param {Point} point on the canvas @returns {Point} */
  toImage([x, y]) {
    return [(x - this.#left) / this.scale, (y - this.#top) / this.scale];
  }

  fit() {
    if (!this.content) return;
    const { width, height } = this.content.state;
    this.scale = this.#fittingScale(this.content);
    this.#left = (this.canvas.clientWidth - width * this.scale) / 2;
    this.#top = (this.canvas.clientHeight - height * this.scale) / 2;
    this.#isFitted = true;
    this.redraw();
  }

  /** @param {number} factor @param {Point} [centre] the point on the canvas that stays */
  zoom(factor, [x, y] = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2]) {
    if (!this.content) return;
    const smallest = this.#fittingScale(this.content) / 4;
    const change = Math.min(Math.max(this.scale * factor, smallest), LARGEST_SCALE) / this.scale;
    this.scale *= change;
    this.pan((x - this.#left) * (1 - change), (y - this.#top) * (1 - change));
  }

  /** @param {number} x @param {number} y */
  pan(x, y) {
    this.#left += x;
    this.#top += y;
    this.#isFitted = false;
    this.redraw();
  }

  redraw() {
    if (this.#isStale) return;
    this.#isStale = true;
    requestAnimationFrame(() => {
      this.#isStale = false;
      this.#draw();
    });
  }

  /** @param {Content} content */
  #fittingScale({ state }) {
    /** @param {number} length */
    const room = (length) => Math.max(length - 2 * MARGIN, 1);
    const { clientWidth, clientHeight } = this.canvas;
    return Math.min(room(clientWidth) / state.width, room(clientHeight) / state.height, LARGEST_SCALE);
  }

  #draw() {
    const { canvas, content, scale } = this, ratio = devicePixelRatio;
    canvas.width = Math.round(canvas.clientWidth * ratio); // which also clears it
    canvas.height = Math.round(canvas.clientHeight * ratio);
    const context = canvas.getContext("2d");
    if (!content || !context) return;
    context.setTransform(scale * ratio, 0, 0, scale * ratio, this.#left * ratio, this.#top * ratio);
    context.imageSmoothingEnabled = scale < 3;
    context.lineCap = context.lineJoin = "round";
    this.#drawResult(context, content);

    let box = content.state.box;
    for (const draft of this.drafts) {
      if (draft.kind === "box") box = draft.corners;
      else drawStroke(context, draft, content.layers.colours);
    }
    if (box) this.#drawBox(context, box);
    this.onDrawn(scale);
  }

  /** @param {CanvasRenderingContext2D} context @param {Content} content */
  #drawResult(context, { state, picture, layers }) {
    /** @param {CanvasImageSource} layer @param {GlobalCompositeOperation} how */
    const cover = (layer, alpha = 1, how = "source-over") => {
      context.save();
      Object.assign(context, { globalAlpha: alpha, globalCompositeOperation: how });
      context.drawImage(layer, 0, 0, state.width, state.height);
      context.restore();
    };
    if (this.view === "mask") return cover(layers.mask);
    cover(picture);
    if (this.view === "cutout") {
      cover(layers.objects, 1, "destination-in");
      context.globalCompositeOperation = "destination-over";
      context.fillStyle = chequers(context, this.scale);
      context.fillRect(0, 0, state.width, state.height);
      context.globalCompositeOperation = "source-over";
      return;
    }
    if (this.view === "tint") cover(layers.objects, 0.4);
    else {
      const cell = state.width / layers.width;
      context.save();
      context.scale(cell, state.height / layers.height);
      context.lineCap = "square";
      for (const [strokeStyle, width] of /** @type {const} */ ([["#000a", 3.6], ["#ffe600", 1.8]])) {
        Object.assign(context, { strokeStyle, lineWidth: width / cell / this.scale });
        context.stroke(layers.outline);
      }
      context.restore();
    }
    cover(layers.marks, 0.85);
  }

  /** @param {CanvasRenderingContext2D} context @param {number[]} corners */
  #drawBox(context, [x0, y0, x1, y1]) {
    Object.assign(context, { lineWidth: 1.5 / this.scale, lineCap: "butt", strokeStyle: "#000a" });
    context.strokeRect(x0, y0, x1 - x0, y1 - y0);
    context.setLineDash([6 / this.scale, 5 / this.scale]);
    context.strokeStyle = "#fff";
    context.strokeRect(x0, y0, x1 - x0, y1 - y0);
  }
}

/**
 * @param {CanvasRenderingContext2D} context @param {import("./api.js").Stroke} stroke
 * @param {string[]} colours
 */
function drawStroke(context, { label, radius, points }, colours) {
  context.strokeStyle = label === ERASER ? "#fff8" : `${colours[label]}d9`;
  context.lineWidth = 2 * radius;
  context.beginPath();
  context.moveTo(points[0][0] - 0.01, points[0][1]); // a line of no length would not be drawn
  for (const point of points) context.lineTo(...point);
  context.stroke();
}

/** Squares of a fixed size on the screen. @param {CanvasRenderingContext2D} context @param {number} scale */
function chequers(context, scale) {
  const tile = new OffscreenCanvas(2 * CHECK, 2 * CHECK);
  const brush = /** @type {OffscreenCanvasRenderingContext2D} */ (tile.getContext("2d"));
  for (const [x, y] of [[0, 0], [0, 1], [1, 0], [1, 1]]) {
    brush.fillStyle = x === y ? "#fff" : "#d5d8dd";
    brush.fillRect(x * CHECK, y * CHECK, CHECK, CHECK);
  }
  const pattern = /** @type {CanvasPattern} */ (context.createPattern(tile, "repeat"));
  pattern.setTransform(new DOMMatrix().scale(1 / scale));
  return pattern;
}
