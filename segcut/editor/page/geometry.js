// From a plane's slices to the screen, and between boxes in a plane and in the whole image.

/** @typedef {import("./api.js").Plane} Plane @typedef {import("./api.js").State} State */

/** The lengths along z, y and x. @param {State} state */
export const shapeOf = (state) => [state.depth, state.height, state.width];

/** The axes of a slice's columns and of its rows. @param {Plane} plane */
export const storedAxes = (plane) => [2, 1, 0].filter((axis) => axis !== plane.axis);

/** The length of a voxel along each of `storedAxes`. @param {Plane} plane */
export const storedSteps = (plane) => (plane.across > plane.down ? plane.steps : [...plane.steps].reverse());

/** Turns a slice the right way up and to scale, with its corner at 0. @param {Plane} plane @param {State} state */
export function layoutOf(plane, state) {
  const shape = shapeOf(state);
  const [width, height] = [plane.across, plane.down].map((axis, i) => shape[axis] * plane.steps[i]);
  const [x, y] = plane.steps.map((step, i) => (plane.flips[i] ? -step : step));
  const turn = plane.across > plane.down ? [x, 0, 0, y] : [0, y, x, 0];
  return { width, height, matrix: new DOMMatrix([...turn, x < 0 ? width : 0, y < 0 ? height : 0]) };
}

/** The start and the end along z, y and x. @param {number[]} box @param {State} state */
export function rangesOf(box, state) {
  const [x0, y0, z0, x1, y1, z1] = box.length === 6 ? box : [box[0], box[1], 0, box[2], box[3], state.depth];
  return [[z0, z1], [y0, y1], [x0, x1]];
}

/** @param {number[][]} ranges */
export const boxOf = (ranges) => [0, 1].flatMap((end) => [2, 1, 0].map((axis) => ranges[axis][end]));

/** A box's rectangle in a plane. @param {number[][]} ranges @param {Plane} plane */
export const rectangleOf = (ranges, plane) => [0, 1].flatMap((end) => storedAxes(plane).map((axis) => ranges[axis][end]));

/**
 * The box for a rectangle on a slice. It keeps the depth of the last box, if that holds the slice,
 * and else is as deep as it is wide.
 * @param {number[]} rectangle @param {Plane} plane @param {number} at
 * @param {number[] | null} last @param {State} state
 */
export function deepened(rectangle, plane, at, last, state) {
  if (state.planes.length === 1) return rectangle;
  const { axis } = plane, ranges = rangesOf(last ?? [0, 0, 0, 0, 0, 0], state), steps = storedSteps(plane);
  let across = 0;
  storedAxes(plane).forEach((own, i) => {
    ranges[own] = [rectangle[i], rectangle[i + 2]];
    across += (steps[i] * (rectangle[i + 2] - rectangle[i])) / 2;
  });
  if (at < ranges[axis][0] || at >= ranges[axis][1]) {
    const other = state.planes.find((each) => each !== plane) ?? plane;
    const half = Math.round(across / other.steps[other.across === axis ? 0 : 1] / 2);
    ranges[axis] = [Math.max(at - half, 0), Math.min(at + half + 1, shapeOf(state)[axis])];
  }
  return boxOf(ranges);
}
