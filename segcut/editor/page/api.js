// The server's routes. The paths are relative, so each carries the token.

/**
 * @typedef {[number, number]} Point
 * @typedef {{names: string[], models: Record<string, string>, colours: string[]}} Overview
 * @typedef {{kind: "stroke", label: number, radius: number, z: number, points: Point[]}} Stroke
 * @typedef {{kind: "box", corners: number[] | null}} Box
 * @typedef {{kind: "settings", model: string | null, smoothness: number}} Settings
 * @typedef {Stroke | Box | Settings | {kind: "clear" | "undo" | "redo" | "save"}} Action
 *
 * @typedef {object} State
 * @property {number} width
 * @property {number} height
 * @property {number} depth
 * @property {number} gridWidth of the copy that is segmented
 * @property {number} gridHeight
 * @property {number[] | null} box
 * @property {string | null} model as chosen on the page
 * @property {number} smoothness
 * @property {string | null} modelUsed null with further labels
 * @property {number} lastLabel
 * @property {number} done the number of steps
 * @property {number} undone
 * @property {{files: string[], command: string}} [saved]
 */

export const ERASER = 0, OBJECT = 1, BACKGROUND = 2;

/** @param {string} path @param {RequestInit} [options] */
async function request(path, options) {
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
export async function act(index, action) {
  const options = { method: "POST", body: JSON.stringify(action) };
  return (await request(`images/${index}/actions`, options)).json();
}

/**
 * A byte for each pixel of a slice: its label in the low half, its mark in the high.
 * @param {number} index @param {number} z
 */
export async function grid(index, z) {
  return new Uint8Array(await (await request(`images/${index}/grid/${z}`)).arrayBuffer());
}

/** @param {number} index @param {number} z */
export async function picture(index, z) {
  return createImageBitmap(await (await request(`images/${index}/picture/${z}`)).blob());
}
