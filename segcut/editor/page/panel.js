// Shows a scene in the controls around the canvas.

import { byId, make, press } from "./dom.js";
import { rangesOf, shapeOf } from "./geometry.js";
import { colourOf } from "./layers.js";

/** @typedef {import("./scene.js").Scene} Scene */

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

/** @param {Scene} scene @param {number} place of the plane that was used last */
export function showScene(scene, place) {
  const { state } = scene;
  byId("size").textContent = [state.width, state.height, ...(scene.isVolume ? [state.depth] : [])].join(" × ");
  byId("undo").disabled = state.done === 0;
  byId("redo").disabled = state.undone === 0;
  document.body.classList.toggle("volume", scene.isVolume);
  showObjects(scene);
  showSettings(scene);
  showWindow(scene);
  showPlanes(scene, place);
}

/** @param {Scene} scene */
function showObjects({ state, thing, key }) {
  const listed = JSON.stringify(state.objects.map((each) => [each.key, each.name, each.isEmpty]));
  if (byId("objects").dataset.listed !== listed) {
    let number = 0; // as they are saved
    byId("objects").dataset.listed = listed;
    byId("objects").replaceChildren(...state.objects.map((each) => {
      const dot = make("i", { className: "icon dot" }), count = each.isEmpty ? "empty" : String(++number);
      dot.style.background = colourOf(each.key);
      const button = make("button", {}, dot, make("span", {}, each.name), make("small", {}, count));
      button.dataset.object = String(each.key);
      return button;
    }));
    offerClasses(state.objects.map((each) => each.name));
  }
  press("object", String(key));
  byId("objects").querySelector("[aria-pressed=true]")?.scrollIntoView({ block: "nearest" });
  setUnlessFocused("class", thing?.name ?? "");
  byId("class").disabled = byId("delete").disabled = !thing;
}

/** @param {Scene} scene */
function showSettings({ state, thing }) {
  const offered = [...byId("model").children].map((option) => option.getAttribute("value"));
  if (thing?.model && !offered.includes(thing.model)) {
    offerModels({ [thing.model]: "The model that this image was edited with" });
  }
  byId("model").value = thing?.model ?? "";
  byId("model").disabled = state.isJoint || !thing;
  const chosen = !thing?.model && thing?.modelUsed;
  byId("model").children[0].textContent = chosen ? `auto: ${chosen}` : "auto";
  byId("smoothness").value = String(thing?.smoothness ?? 1);
  byId("smoothness").disabled = !thing;
  showSmoothness();
}

export function showSmoothness() {
  byId("smoothness-value").value = byId("smoothness").valueAsNumber.toFixed(1);
}

/** @param {Scene} scene */
function showWindow({ state, window }) {
  byId("contrast").hidden = !state.levels;
  byId("presets").hidden = !state.isCt;
  const [low, high] = window ?? state.levels ?? [0, 1];
  setUnlessFocused("window-width", String(Number((high - low).toPrecision(4))));
  setUnlessFocused("window-level", String(Number(((low + high) / 2).toPrecision(4))));
  if (window) byId("preset").value = window.join();
}

/** @param {Scene} scene @param {number} used */
function showPlanes({ state, cursor, thing, isVolume }, used) {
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
  const { axis } = state.planes[used], [start, stop] = rangesOf(thing.box, state)[axis];
  byId("depth-axis").textContent = "zyx"[axis];
  setUnlessFocused("depth-from", String(start));
  setUnlessFocused("depth-to", String(stop - 1));
}

/** @param {string} id @param {string} value */
function setUnlessFocused(id, value) {
  if (document.activeElement !== byId(id)) byId(id).value = value;
}
