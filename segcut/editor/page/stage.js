// One plane's canvas: where the slice lies on it, and how the slice, objects and marks are drawn.

import { ERASER } from "./api.js";
import { isTeaching } from "./dom.js";
import { layoutOf, rangesOf, rectangleOf, shapeOf, storedAxes } from "./geometry.js";
import { colourOf } from "./layers.js";

/**
 * @typedef {import("./api.js").Point} Point
 * @typedef {import("./api.js").Stroke | import("./api.js").Box} Draft a box has its corners in the plane
 * @typedef {import("./scene.js").Scene} Scene
 * @typedef {CanvasRenderingContext2D} Context
 */

const MARGIN = 24, LARGEST_SCALE = 40, CHECK = 10, CURSOR_GAP = 9, CROWD = 200;

export class Stage {
  /** @type {Scene | null} */
  scene = null;
  /** What is being drawn, or waits for its answer. @type {Set<Draft>} */
  drafts = new Set();
  view = "outline";
  scale = 1; // CSS pixels for the shortest side of a voxel
  #left = 0;
  #top = 0;
  #isFitted = true;
  #isStale = false;

  /** @param {HTMLCanvasElement} canvas @param {number} place among the planes @param {() => void} onDrawn */
  constructor(canvas, place, onDrawn) {
    this.canvas = canvas;
    this.place = place;
    this.onDrawn = onDrawn;
    new ResizeObserver(() => (this.#isFitted ? this.fit() : this.redraw())).observe(canvas);
  }

  /** Null while there is nothing to show. */
  get content() {
    const { scene, place } = this, slice = scene?.slices[place];
    if (!scene || !slice) return null;
    const plane = scene.state.planes[place], shape = shapeOf(scene.state);
    const size = storedAxes(plane).map((axis) => shape[axis]);
    return { scene, plane, slice, size, ...layoutOf(plane, scene.state) };
  }

  /** From the slice to the canvas. */
  get #matrix() {
    return new DOMMatrix([this.scale, 0, 0, this.scale, this.#left, this.#top]).multiply(this.content?.matrix);
  }

  /** @param {Point} point on the canvas @returns {Point} */
  toImage([x, y]) {
    const found = this.#matrix.inverse().transformPoint({ x, y });
    return [found.x, found.y];
  }

  fit() {
    const { content, canvas } = this;
    if (!content) return;
    this.scale = this.#fittingScale(content);
    this.#left = (canvas.clientWidth - content.width * this.scale) / 2;
    this.#top = (canvas.clientHeight - content.height * this.scale) / 2;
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

  /** @param {{width: number, height: number}} size */
  #fittingScale({ width, height }) {
    /** @param {number} length */
    const room = (length) => Math.max(length - 2 * MARGIN, 1);
    return Math.min(room(this.canvas.clientWidth) / width, room(this.canvas.clientHeight) / height, LARGEST_SCALE);
  }

  #draw() {
    const { canvas, content } = this, ratio = devicePixelRatio;
    canvas.width = Math.round(canvas.clientWidth * ratio); // which also clears it
    canvas.height = Math.round(canvas.clientHeight * ratio);
    const context = canvas.getContext("2d");
    if (!content || !context) return;
    context.scale(ratio, ratio);
    context.imageSmoothingEnabled = this.scale < 3;
    context.lineCap = context.lineJoin = "round";
    this.#drawResult(context, content);

    const { scene, plane, slice } = content, box = scene.thing?.box, ranges = box && rangesOf(box, scene.state);
    const isInBox = ranges && ranges[plane.axis][0] <= slice.at && slice.at < ranges[plane.axis][1];
    let rectangle = isInBox ? rectangleOf(ranges, plane) : null;
    for (const draft of this.drafts) {
      if (draft.kind === "box") rectangle = draft.corners;
      else if (draft.z === slice.at) this.#drawStroke(context, draft, scene.colours);
    }
    if (rectangle) this.#drawBox(context, rectangle);
    if (scene.isVolume) this.#drawCursor(context, storedAxes(plane).map((axis) => scene.cursor[axis] + 0.5));
    this.onDrawn();
  }

  /** @param {Context} context @param {NonNullable<Stage["content"]>} content */
  #drawResult(context, { scene, slice: { picture, layers }, size: [width, height] }) {
    const matrix = this.#matrix;
    /** @param {CanvasImageSource} layer @param {GlobalCompositeOperation} how */
    const cover = (layer, alpha = 1, how = "source-over") => {
      context.save();
      Object.assign(context, { globalAlpha: alpha, globalCompositeOperation: how });
      context.setTransform(context.getTransform().multiply(matrix));
      context.drawImage(layer, 0, 0, width, height);
      context.restore();
    };
    const isLone = scene.state.objects.length <= 1;
    if (this.view === "mask") return cover(layers.mask(isLone));
    const matted = this.view === "cutout" && scene.cutout?.state === scene.state ? scene.cutout.picture : null;
    cover(matted ?? picture);
    if (this.view === "cutout") {
      if (!matted) cover(layers.objects, 1, "destination-in");
      context.globalCompositeOperation = "destination-over";
      context.fillStyle = chequers(context);
      context.fill(this.#placed((path) => path.rect(0, 0, width, height)));
      context.globalCompositeOperation = "source-over";
      return;
    }
    if (this.view === "tint") cover(layers.objects, 0.4);
    else if (isTeaching() && layers.unsure) cover(layers.unsure, 0.55);
    // One path for each colour, since there may be thousands of objects. The chosen one goes last.
    const placed = matrix.scale(width / layers.width, height / layers.height), chosen = !isLone && layers.outlines.get(scene.key);
    for (const [colour, outline] of this.view === "tint" ? [] : layers.outlinesByColour) {
      const path = new Path2D(), isCrowd = scene.state.objects.length > CROWD && this.scale < 2;
      path.addPath(outline, placed);
      if (!isCrowd) line(context, path, "#000a", 3.6);
      line(context, path, colour, isCrowd ? 1 : 1.8);
    }
    if (chosen) {
      const path = new Path2D();
      path.addPath(chosen, placed);
      line(context, path, "#000a", 5.5);
      line(context, path, colourOf(scene.key), 3.5);
    }
    cover(layers.marks, 0.85);
  }

  /** A path of the slice, on the canvas, where lines are equally wide in all directions. @param {(path: Path2D) => void} trace */
  #placed(trace) {
    const own = new Path2D(), placed = new Path2D();
    trace(own);
    placed.addPath(own, this.#matrix);
    return placed;
  }

  /** @param {Context} context @param {import("./api.js").Stroke} stroke @param {string[]} colours */
  #drawStroke(context, { label, radius, points }, colours) {
    const { a, b } = this.#matrix;
    const path = this.#placed((own) => {
      own.moveTo(points[0][0] - 0.01, points[0][1]); // a line of no length would not be drawn
      for (const point of points) own.lineTo(...point);
    });
    line(context, path, label === ERASER ? "#fff8" : `${colours[label]}d9`, 2 * radius * Math.hypot(a, b));
  }

  /** @param {Context} context @param {number[]} corners */
  #drawBox(context, [x0, y0, x1, y1]) {
    const path = this.#placed((own) => own.rect(x0, y0, x1 - x0, y1 - y0));
    context.lineCap = "butt";
    line(context, path, "#000a", 1.5);
    context.setLineDash([6, 5]);
    line(context, path, "#fff", 1.5);
    context.setLineDash([]);
  }

  /** @param {Context} context @param {number[]} point */
  #drawCursor(context, [column, row]) {
    const { x, y } = this.#matrix.transformPoint({ x: column, y: row }), path = new Path2D();
    for (const [across, down] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
      path.moveTo(x + across * CURSOR_GAP, y + down * CURSOR_GAP);
      path.lineTo(x + across * 9999, y + down * 9999);
    }
    line(context, path, "#5cc8ff99", 1);
  }
}

/** @param {Context} context @param {Path2D} path @param {string} strokeStyle @param {number} lineWidth */
function line(context, path, strokeStyle, lineWidth) {
  Object.assign(context, { strokeStyle, lineWidth }).stroke(path);
}

/** @param {Context} context */
function chequers(context) {
  const tile = new OffscreenCanvas(2 * CHECK, 2 * CHECK);
  const brush = /** @type {OffscreenCanvasRenderingContext2D} */ (tile.getContext("2d"));
  for (const [x, y] of [[0, 0], [0, 1], [1, 0], [1, 1]]) {
    brush.fillStyle = x === y ? "#fff" : "#d5d8dd";
    brush.fillRect(x * CHECK, y * CHECK, CHECK, CHECK);
  }
  return /** @type {CanvasPattern} */ (context.createPattern(tile, "repeat"));
}
