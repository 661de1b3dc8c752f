// Shows a scene in the controls around the canvas.

import { byId, make } from "./dom.js";
import { rangesOf, shapeOf } from "./geometry.js";
import { colourOf } from "./layers.js";

/** @typedef {import("./scene.js").Scene} Scene */

const SIZE = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });

/** @param {Record<string, string>} models descriptions by name */
export function offerModels(models) {
  for (const [name, title] of Object.entries(models)) {
    byId("model").append(Object.assign(new Option(name, name), { title }));
  }
}

/** @param {string[]} names */
export function offerClasses(names) {
  const known = [...byId("classes").children].map((option) => option.textContent ?? "");
  byId("classes").replaceChildren(...[...new Set([...known, ...names])].map((name) => new Option(name)));
}

/** @param {string[]} names @param {number} index */
export function showPlace(names, index) {
  document.title = `${names[index]} · segcut`;
  byId("name").textContent = names[index];
  byId("size").textContent = "";
  byId("position").textContent = `${index + 1} of ${names.length}`;
  byId("previous").disabled = index === 0;
}

/** @param {Scene} scene @param {number} place of the plane that was used last
 * @param {string | null} nextName of an object that is about to be started */
export function showScene(scene, place, nextName) {
  const { state } = scene;
  byId("size").textContent = [state.width, state.height, ...(scene.isVolume ? [state.depth] : [])].join(" × ");
  byId("undo").disabled = state.done === 0;
  byId("redo").disabled = state.undone === 0;
  document.body.classList.toggle("volume", scene.isVolume);
  byId("unsaved").hidden = state.isSaved || !(state.done || state.undone);
  showObjects(scene, nextName);
  showSpacing(scene);
  showSettings(scene);
  showWindow(scene);
  showPlanes(scene, place);
}

/** The state whose objects are listed, and their rows by key. */
let listed = /** @type {unknown} */ (null), rows = /** @type {Map<number, HTMLButtonElement>} */ (new Map());

/** @param {Scene} scene @param {string | null} nextName */
function showObjects({ state, thing, key, isVolume }, nextName) {
  if (listed !== state) {
    const unit = ["pixel", "unknown"].includes(state.unit) ? (isVolume ? "voxels" : "px") : state.unit + (isVolume ? "³" : "²");
    const scale = state.unit === "unknown" ? state.spacing.reduce((a, b) => a * b) : 1;
    let number = 0; // as they are saved
    listed = state;
    rows = new Map(state.objects.map((each) => {
      const size = each.isEmpty ? "empty" : `${++number} · ${SIZE.format(each.size / scale)} ${unit}`;
      const row = rows.get(each.key) ?? make("button", {}, make("i", { className: "icon dot" }), make("span", {}), make("small", {}));
      const [dot, name, small] = /** @type {HTMLElement[]} */ ([...row.children]);
      dot.style.background = colourOf(each.key);
      if (name.textContent !== each.name) name.textContent = each.name;
      if (small.textContent !== size) small.textContent = size;
      row.dataset.object = String(each.key);
      return [each.key, row];
    }));
    byId("objects").replaceChildren(...rows.values());
    byId("count").textContent = number.toLocaleString("en");
    offerClasses(state.objects.map((each) => each.name));
  }
  const row = rows.get(key), last = byId("objects").querySelector("[aria-pressed=true]");
  if (last && last !== row) last.ariaPressed = "false";
  if (row && last !== row) {
    row.ariaPressed = "true";
    byId("objects").scrollTop = row.offsetTop - 60; // scrollIntoView would move the whole panel
  }
  setUnlessFocused("class", nextName ?? thing?.name ?? "");
  byId("class").disabled = !thing && nextName === null;
  byId("delete").disabled = !thing;
}

/** @param {Scene} scene */
function showSpacing({ state, index }) {
  const shown = JSON.stringify([index, state.spacing, state.unit]);
  byId("scale").hidden = state.hasOwnSpacing;
  if (byId("scale").dataset.shown === shown) return; // what is typed stays until it is set
  byId("scale").dataset.shown = shown;
  [..."xyz"].forEach((axis, i) => setUnlessFocused(`spacing-${axis}`, String(state.spacing.at(-1 - i) ?? 1)));
  if (!["pixel", "unknown"].includes(state.unit)) byId("unit").value = state.unit;
}

/** @param {Scene} scene */
function showSettings({ state, thing }) {
  const offered = [...byId("model").children].map((option) => option.getAttribute("value"));
  if (thing?.model && !offered.includes(thing.model)) {
    offerModels({ [thing.model]: "The model that this image was edited with" });
  }
  byId("model").value = thing?.model ?? "";
  byId("model").disabled = state.isJoint || !(thing || state.isField);
  const chosen = !thing?.model && thing?.modelUsed;
  byId("model").children[0].textContent = chosen ? `auto: ${chosen}` : "auto";
  byId("smoothness").value = String(thing?.smoothness ?? 1);
  byId("smoothness").disabled = !thing;
  byId("edge").value = state.edge;
  showSmoothness();
}

export function showSmoothness() {
  byId("smoothness-value").value = byId("smoothness").valueAsNumber.toFixed(1);
}

/** @param {Scene} scene */
function showWindow({ state, window }) {
  byId("presets").hidden = !state.isCt;
  const [low, high] = window ?? state.usualLevels;
  setUnlessFocused("window-width", String(Number((high - low).toPrecision(4))));
  setUnlessFocused("window-level", String(Number(((low + high) / 2).toPrecision(4))));
  if (window) byId("preset").value = window.join();
}

/** @param {Scene} scene @param {number} used */
function showPlanes({ state, cursor, thing, isVolume, depthAxis }, used) {
  const shape = shapeOf(state);
  state.planes.forEach((plane, place) => {
    const pane = byId(`pane-${place}`), { axis } = plane;
    pane.classList.toggle("used", place === used);
    Object.assign(byId(`slice-${place}`), { max: shape[axis] - 1, value: cursor[axis] });
    byId(`title-${place}`).textContent = `${plane.name} · ${"zyx"[axis]} ${cursor[axis]} of 0–${shape[axis] - 1}`;
    pane.querySelectorAll(".side").forEach((side, i) => (side.textContent = plane.sides[i] ?? ""));
  });
  byId("depth").hidden = !(isVolume && thing?.box);
  if (!isVolume || !thing?.box) return;
  const [start, stop] = rangesOf(thing.box, state)[depthAxis];
  byId("depth-axis").value = String(depthAxis);
  byId("depth-from").max = byId("depth-to").max = String(shape[depthAxis] - 1);
  setUnlessFocused("depth-from", String(start));
  setUnlessFocused("depth-to", String(stop - 1));
}

/** @param {string} id @param {string} value */
function setUnlessFocused(id, value) {
  byId(id).dataset.shown = value; // which Esc goes back to
  if (document.activeElement !== byId(id)) byId(id).value = value;
}
