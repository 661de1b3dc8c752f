// The server's routes. The paths are relative, so each carries the token.

/**
 * @typedef {[number, number]} Point the column and the row of a slice, as it is stored
 * @typedef {"unseen" | "accepted" | "corrected"} Status
 *
 * @typedef {object} Overview
 * @property {string[]} names
 * @property {Status[]} statuses
 * @property {boolean[]} unsaved
 * @property {boolean} isClip then its images are frames
 * @property {boolean} isTeaching whether some strokes have taught
 * @property {(number | null)[]} doubts
 * @property {string[]} classes that have been saved
 * @property {Record<string, string>} models
 * @property {string[]} colours of the marks, by label
 *
 * @typedef {{object?: number, name?: string}} Owner the name is that of a new object
 * @typedef {Owner & {kind: "stroke", label: number, radius: number, stretch: number, axis: number,
 *   z: number, points: Point[]}} Stroke
 * @typedef {Owner & {kind: "box", corners: number[] | null}} Box
 * @typedef {Owner & {kind: "settings", model: string | null, smoothness: number}} Settings
 * @typedef {"clear" | "undo" | "redo" | "save" | "leave" | "accept" | "prepare" | "name" | "delete"} Verb
 * @typedef {Owner & ({kind: "merge", other: number} | {kind: "spacing", lengths: number[], unit: string}
 *   | {kind: "teach", stroke?: Stroke} | {kind: "edge", edge: string})} Other
 * @typedef {Stroke | Box | Settings | Other | Owner & {kind: Verb}} Action
 *
 * @typedef {object} Plane axes count as in an array: z, y, x
 * @property {number} axis that it crosses
 * @property {string} name
 * @property {number} across the axis that runs along the screen
 * @property {number} down
 * @property {boolean[]} flips of those two
 * @property {number[]} steps the length of a voxel along those two
 * @property {string} sides letters for left, right, top and bottom, if the file states them
 *
 * @typedef {object} Thing
 * @property {number} key
 * @property {string} name
 * @property {number[] | null} box
 * @property {string | null} model as chosen on the page
 * @property {number} smoothness
 * @property {string | null} modelUsed
 * @property {boolean} isEmpty
 * @property {number} size its area or volume
 * @property {boolean} inField then a stroke acts on whichever object it lands on
 *
 * @typedef {object} State
 * @property {number} width
 * @property {number} height
 * @property {number} depth
 * @property {number} gridWidth of the copy that is segmented
 * @property {number} gridHeight
 * @property {Plane[]} planes
 * @property {number[]} levels its darkest and its brightest value
 * @property {number[]} usualLevels black and white, without a window
 * @property {number[]} spacing in array order
 * @property {string} unit
 * @property {boolean} hasOwnSpacing
 * @property {boolean} isField
 * @property {string} notice
 * @property {string} edge of the cutout
 * @property {boolean} isCt
 * @property {Thing[]} objects
 * @property {number} nextObject
 * @property {boolean} isJoint with the further labels of an old journal
 * @property {number} done the number of steps
 * @property {number} undone
 * @property {Status} status
 * @property {boolean} isSaved
 * @property {{files: string[], command: string}} [saved]
 *
 * @typedef {{path: string, images: number, objects: number, unseen: number, left_out: number}} Exported
 */

export const ERASER = 0, OBJECT = 1, BACKGROUND = 2;

/** @param {string} path @param {unknown} [body] */
async function request(path, body) {
  const options = body === undefined ? {} : { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(path, options).catch(() => {
    throw new Error("The server has stopped. Run segcut edit again: earlier strokes are kept.");
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new Error(answer.error ?? "The server failed. Its terminal has the details.");
}

/** @returns {Promise<Overview>} */
export const overview = async () => (await request("images")).json();

/** @param {number} index @returns {Promise<State>} */
export const state = async (index) => (await request(`images/${index}`)).json();

/** @param {number} index @param {Action} action @returns {Promise<State>} */
export const act = async (index, action) => (await request(`images/${index}/actions`, action)).json();

/** @param {string} kind @returns {Promise<Exported>} */
export const exportAs = async (kind) => (await request("export", kind)).json();

/** @returns {Promise<{path: string, expectedIou: number | null, command: string}>} */
export const saveModel = async () => (await request("model", {})).json();

/**
 * For each pixel of a slice, how unsure the learnt result is. Empty for any other result.
 * @param {number} index @param {number} axis @param {number} at
 */
export async function doubt(index, axis, at) {
  return new Uint8Array(await (await request(`images/${index}/doubt/${axis}/${at}`)).arrayBuffer());
}

/**
 * For each pixel of a slice: four times its object, plus the mark that object `key` has there.
 * @param {number} index @param {number} axis @param {number} at @param {number} key
 */
export async function cells(index, axis, at, key) {
  return new Uint16Array(await (await request(`images/${index}/cells/${axis}/${at}/${key}`)).arrayBuffer());
}

/**
 * Carry this frame's objects on for a moment. Null goes on in the same direction.
 * @param {number} index @param {boolean | null} isForward @returns {Promise<{written: number[], isDone: boolean}>}
 */
export const carry = async (index, isForward) => (await request(`images/${index}/carry`, isForward)).json();

/** With its alpha matte. @param {number} index */
export async function cutout(index) {
  return createImageBitmap(await (await request(`images/${index}/cutout`)).blob());
}

/** @param {number} index @param {number} axis @param {number} at @param {number[] | null} window */
export async function picture(index, axis, at, window) {
  const query = window ? `?window=${encodeURIComponent(window.join())}` : "";
  return createImageBitmap(await (await request(`images/${index}/picture/${axis}/${at}${query}`)).blob());
}
