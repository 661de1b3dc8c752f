// Joins the controls, the canvases and the server. The server holds the truth; the page shows it.

import * as api from "./api.js";
import { byId, isTeaching, listenToKeys, press, say } from "./dom.js";
import { Folder } from "./folder.js";
import { boxOf, deepened, rangesOf, shapeOf } from "./geometry.js";
import { Gestures } from "./gestures.js";
import * as panel from "./panel.js";
import { enqueue, isBusy } from "./queue.js";
import { Stage } from "./stage.js";
import { Timeline } from "./timeline.js";
import { Tools } from "./tools.js";

/** @typedef {import("./scene.js").Scene} Scene @typedef {import("./tools.js").Tool} Tool */

const overview = await api.overview();
const folder = new Folder(overview, showAnotherScene, show);
const timeline = new Timeline(folder);
const tools = new Tools(() => folder.scene);
let used = 0; // the plane that the pointer was over last
let lastName = "object"; // which the next new object gets
let isRefreshDue = false;

const stages = [0, 1, 2].map((place) => {
  const canvas = /** @type {HTMLCanvasElement} */ (document.getElementById(`canvas-${place}`));
  canvas.addEventListener("pointerenter", () => {
    used = place;
    show();
  });
  return new Stage(canvas, place, () => (byId("zoom").value = `${Math.round(100 * stages[used].scale)}%`));
});
const gestures = stages.map((stage) => new Gestures(stage, {
  hand: () => tools.hand(),
  onDrawn: (draft, tool) => finish(stage, draft, tool),
  onPointed: (point, tool) => pointAt(stage, point, tool),
  onScrolled: (slices) => leaf(stage.place, slices),
}));

function show() {
  if (folder.scene) panel.showScene(folder.scene, used, tools.isStartingObject ? lastName : null);
  tools.show();
  for (const stage of stages) stage.redraw();
  const { scene } = folder;
  if (stages[0].view !== "cutout" || !scene || scene.isVolume || scene.cutout?.state === scene.state) return;
  enqueue(async () => {
    if (await folder.scene?.refreshCutout()) stages[0].redraw();
  });
}

function showAnotherScene() {
  used = 0;
  timeline.follow();
  for (const each of gestures) each.abort();
  for (const stage of stages) stage.scene = folder.scene;
  if (tools.hand().tool === "cursor") tools.choose(api.OBJECT);
  show();
  for (const stage of stages) stage.fit();
  if (folder.scene && isTeaching()) act(() => ({ kind: "teach" }));
}

/** @param {boolean} isOn */
function setTeaching(isOn) {
  byId("teach").ariaPressed = String(document.body.classList.toggle("teaching", isOn));
}

/** Change what is looked at. Changes that come faster than the slices share one request. @param {(scene: Scene) => void} change */
function look(change) {
  if (!folder.scene) return;
  change(folder.scene);
  show();
  if (isRefreshDue) return;
  isRefreshDue = true;
  enqueue(async () => {
    isRefreshDue = false;
    await folder.scene?.refresh();
    show();
  });
}

/** @param {(scene: Scene) => api.Action} action made when it is its turn @param {() => void} [afterwards] */
function act(action, afterwards) {
  enqueue(async () => {
    const { scene } = folder;
    try {
      if (!scene) return;
      const made = action(scene);
      say(made.kind === "save" ? "Saving…" : "");
      await scene.act({ object: scene.key, ...made });
      folder.strip.update(scene.index, scene.state);
      const { saved, notice } = scene.state;
      if (saved) say(`Saved ${saved.files.join(", ")}.`, { command: saved.command });
      else if (notice) say(notice);
      else if (scene.thing?.isEmpty) say("Nothing of this object is left. Paint on it, or draw another box.");
    } finally {
      afterwards?.();
      show(); // a refused setting springs back
    }
  });
}

/** @param {Stage} stage @param {import("./stage.js").Draft} draft @param {Tool} tool */
function finish(stage, draft, tool) {
  if (!stage.content) return void stage.drafts.delete(draft);
  const { plane, slice: { at } } = stage.content;
  if (tool === "box" || tool === "new") tools.choose(api.OBJECT);
  act((scene) => {
    const isNew = tool === "new" || !(scene.thing || (scene.isInField && draft.kind === "stroke")), { state } = scene;
    const owner = isNew ? { object: state.nextObject, name: lastName } : {};
    const [x0, y0, x1, y1] = draft.kind === "box" ? draft.corners ?? [] : [...draft.points[0], ...draft.points[0]];
    const isOnObject = draft.kind === "box" ? draft.corners : draft.label === api.OBJECT;
    if (scene.isVolume && isOnObject) scene.moveCursor(plane, [(x0 + x1) / 2, (y0 + y1) / 2]);
    if (draft.kind === "stroke" && isTeaching() && tool !== "new") return { kind: "teach", stroke: draft };
    if (draft.kind === "stroke" || !draft.corners) return { ...draft, ...owner };
    scene.depthAxis = plane.axis;
    const last = isNew ? null : scene.thing?.box ?? null;
    return { ...draft, ...owner, corners: deepened(draft.corners, plane, at, last, state) };
  }, () => stage.drafts.delete(draft));
}

/** @param {Stage} stage @param {api.Point} point @param {Tool} tool */
function pointAt({ content }, point, tool) {
  if (!content) return;
  if (tool === "cursor") return look((scene) => scene.moveCursor(content.plane, point));
  const key = content.slice.layers.objectAt(point[0] / content.size[0], point[1] / content.size[1]);
  if (key && tool === "merge") {
    tools.choose(api.OBJECT);
    act(() => ({ kind: "merge", other: key }));
  } else if (key) chooseObject(key);
}

/** In turn, so that strokes that are still due go to the object that they were drawn for. @param {number} key */
function chooseObject(key) {
  enqueue(async () => look((scene) => (scene.key = key)));
  if (["pick", "new"].includes(String(tools.hand().tool))) tools.choose(api.OBJECT);
}

/** @param {number} place @param {number} slices */
function leaf(place, slices) {
  if (overview.isClip) return folder.go(() => folder.index + slices);
  look((scene) => {
    const { axis } = scene.state.planes[place];
    scene.setSlice(axis, scene.cursor[axis] + slices);
  });
}

/** @param {string} name */
function chooseView(name) {
  for (const stage of stages) stage.view = name;
  press("view", name);
  show();
}

addEventListener("click", (event) => {
  const { tool, view, object } = /** @type {Element} */ (event.target).closest("button")?.dataset ?? {};
  if (tool) {
    tools.choose(tool);
    show();
  }
  if (view) chooseView(view);
  if (object) chooseObject(Number(object));
});
addEventListener("beforeunload", (event) => isBusy() && folder.scene && event.preventDefault());
addEventListener("pagehide", () => folder.scene && navigator.sendBeacon(`images/${folder.index}/actions`, '{"kind":"leave"}'));

for (const kind of /** @type {const} */ (["undo", "redo", "save", "clear", "delete"])) {
  byId(kind).onclick = () => act(() => ({ kind }));
}
byId("teach").onclick = () => {
  setTeaching(!isTeaching());
  if (isTeaching()) act(() => ({ kind: "teach" }));
  show();
};
byId("save-model").onclick = () => enqueue(async () => {
  say("Learning from all strokes, and testing the result…");
  const { path, expectedIou, command } = await api.saveModel();
  await folder.scene?.act({ kind: "teach" });
  show();
  const expected = expectedIou === null ? "" : ` On strokes that were left out, its IoU was ${expectedIou.toFixed(2)}.`;
  say(`Saved ${path}.${expected} To apply it to all the images:`, { command });
});
byId("zoom-in").onclick = () => stages[used].zoom(1.4);
byId("zoom-out").onclick = () => stages[used].zoom(1 / 1.4);
byId("fit").onclick = () => stages.forEach((stage) => stage.fit());
byId("class").onchange = () => {
  const name = byId("class").value.trim();
  if (!name || name === byId("class").dataset.shown) return;
  if (tools.isStartingObject) lastName = byId("class").dataset.shown = name;
  else act(() => ({ kind: "name", name: (lastName = name) }));
};
byId("set-spacing").onclick = () => act(({ isVolume }) => {
  const lengths = [...(isVolume ? "zyx" : "yx")].map((axis) => byId(`spacing-${axis}`).valueAsNumber);
  return { kind: "spacing", lengths, unit: byId("unit").value };
}, () => stages.forEach((stage) => stage.fit()));
byId("spacing-x").oninput = () => (byId("spacing-y").value = byId("spacing-x").value); // most pixels are square
byId("stretch").onclick = () => look((scene) => (scene.window = scene.window ? null : scene.stretched));
byId("depth-axis").onchange = () => {
  byId("depth-axis").blur();
  look((scene) => (scene.depthAxis = Number(byId("depth-axis").value)));
};
byId("edge").onchange = () => {
  byId("edge").blur();
  const edge = byId("edge").value;
  act(() => ({ kind: "edge", edge }));
  chooseView("cutout");
};
byId("smoothness").oninput = panel.showSmoothness;
byId("model").onchange = byId("smoothness").onchange = () => {
  byId("model").blur(); // or it would take the shortcuts for itself
  const model = byId("model").value || null, smoothness = byId("smoothness").valueAsNumber;
  act(() => ({ kind: "settings", model, smoothness }));
};
for (const { place } of stages) {
  const slider = byId(`slice-${place}`);
  slider.oninput = () => look((scene) => scene.setSlice(scene.state.planes[place].axis, slider.valueAsNumber));
}
byId("window-width").oninput = byId("window-level").oninput = () => {
  const half = byId("window-width").valueAsNumber / 2, level = byId("window-level").valueAsNumber;
  if (level - half < level + half) look((scene) => (scene.window = [level - half, level + half]));
};
byId("preset").onchange = () => {
  byId("preset").blur();
  look((scene) => (scene.window = byId("preset").value.split(",").map(Number)));
};
byId("depth-from").onchange = byId("depth-to").onchange = () => {
  if (!folder.scene) return;
  const axis = folder.scene.depthAxis, last = shapeOf(folder.scene.state)[axis] - 1;
  const range = ["depth-from", "depth-to"].map((id, end) => {
    const at = Math.min(Math.max(Math.round(byId(id).valueAsNumber), 0), last);
    byId(id).value = String(at);
    return at + end;
  });
  if (!(range[0] < range[1])) return say("The box's first slice must not lie after its last.", { isError: true });
  act(({ state, thing }) => {
    const ranges = rangesOf(thing?.box ?? [0, 0, state.width, state.height], state);
    ranges[axis] = range;
    return { kind: "box", corners: boxOf(ranges) };
  });
};

listenToKeys({
  "[": () => tools.resize(-1),
  "]": () => tools.resize(1),
  ",": () => leaf(used, -1),
  ".": () => leaf(used, 1),
  k: () => enqueue(async () => byId("class").select()),
  escape: () => {
    timeline.stop();
    gestures.forEach((each) => each.abort());
  },
});
panel.offerModels(overview.models);
panel.offerClasses(overview.classes);
setTeaching(overview.isTeaching);
chooseView("outline");
const firstUnseen = Math.max(overview.statuses.indexOf("unseen"), 0);
folder.go(() => (parseInt(location.hash.slice(1)) || firstUnseen + 1) - 1);
