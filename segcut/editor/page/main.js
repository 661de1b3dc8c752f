// Joins the controls, the canvas and the server. The server holds the truth; the page shows it.

import * as api from "./api.js";
import { Gestures } from "./gestures.js";
import { Layers } from "./layers.js";
import * as panel from "./panel.js";
import { byId, say } from "./panel.js";
import { Stage } from "./stage.js";

const canvas = /** @type {HTMLCanvasElement} */ (document.getElementById("canvas"));
const stage = new Stage(canvas, (scale) => (byId("zoom").value = `${Math.round(100 * scale)}%`));
const { names, models, colours } = await api.overview();

/** @type {import("./gestures.js").Tool} */
let tool = api.OBJECT;
let index = 0, shownSlice = 0, isSpaceDown = false;
let queue = Promise.resolve(), waiting = 0;

/** Tasks run in order, so one can go on drawing while an answer is due. @param {() => Promise<void>} task */
function enqueue(task) {
  waiting++;
  document.body.ariaBusy = "true";
  queue = queue
    .then(task)
    .catch((error) => say(error.message, { isError: true }))
    .finally(() => {
      document.body.ariaBusy = String(--waiting > 0);
      stage.redraw();
    });
}

/** @param {api.State} state @param {ImageBitmap} picture @param {number} z */
async function show(state, picture, z) {
  const layers = new Layers(await api.grid(index, z), state.gridWidth, state.gridHeight, colours);
  if (stage.content?.picture !== picture) stage.content?.picture.close();
  stage.content = { state, picture, layers };
  shownSlice = z;
  panel.offerLabels(state.lastLabel, colours);
  panel.showState(state);
}

/** @param {() => number} wanted asked when it is this task's turn */
function open(wanted) {
  gestures.abort();
  enqueue(async () => {
    index = Math.min(Math.max(wanted(), 0), names.length - 1);
    history.replaceState(null, "", `#${index + 1}`);
    stage.content = null;
    stage.redraw();
    panel.showPlace(names, index);
    say("Opening…");
    const state = await api.state(index), z = state.depth >> 1;
    byId("slices").hidden = state.depth === 1;
    Object.assign(byId("slice"), { max: state.depth - 1, value: z });
    await show(state, await api.picture(index, z), z);
    stage.fit();
    say(panel.advice(state));
  });
}

function followSlider() {
  enqueue(async () => {
    const z = byId("slice").valueAsNumber;
    if (!stage.content || z === shownSlice) return;
    await show(stage.content.state, await api.picture(index, z), z);
  });
}

/** @param {api.Action} action */
function act(action) {
  enqueue(async () => {
    try {
      if (!stage.content) return;
      if (action.kind === "save") say("Saving…");
      const state = await api.act(index, action), { saved } = state;
      await show(state, stage.content.picture, shownSlice);
      if (saved) say(`Saved ${saved.files.join(", ")}.`, { command: saved.command });
      else say(panel.advice(state));
    } finally {
      if (action.kind === "stroke" || action.kind === "box") stage.drafts.delete(action);
      if (stage.content) panel.showState(stage.content.state); // a refused setting springs back
    }
  });
}

/** @param {string} name */
function chooseTool(name) {
  tool = name === "box" || name === "pan" ? name : Number(name);
  panel.press("tool", name);
  showCursor();
}

/** @param {string} name */
function chooseView(name) {
  stage.view = name;
  panel.press("view", name);
  stage.redraw();
}

const hand = () => ({
  tool: isSpaceDown ? "pan" : tool,
  brush: byId("brush").valueAsNumber,
  z: shownSlice,
});
const gestures = new Gestures(stage, hand, act);

function showCursor() {
  const { tool, brush } = hand(), cursor = byId("cursor");
  canvas.classList.toggle("panning", tool === "pan");
  cursor.style.visibility = typeof tool === "number" ? "visible" : "hidden";
  cursor.style.width = cursor.style.height = `${brush}px`;
}

canvas.addEventListener("pointermove", (event) => {
  byId("cursor").hidden = event.pointerType === "touch";
  Object.assign(byId("cursor").style, { left: `${event.offsetX}px`, top: `${event.offsetY}px` });
});
canvas.addEventListener("pointerleave", () => (byId("cursor").hidden = true));

addEventListener("click", (event) => {
  const button = /** @type {Element} */ (event.target).closest("button");
  if (button?.dataset.tool) chooseTool(button.dataset.tool);
  if (button?.dataset.view) chooseView(button.dataset.view);
});
addEventListener("input", () => {
  panel.showSliders();
  showCursor();
});
for (const type of /** @type {const} */ (["keydown", "keyup"])) {
  addEventListener(type, (event) => {
    if (event.key === "Escape") gestures.abort();
    // Away from the canvas, Space still presses the button that has the focus.
    if (event.key !== " " || !(isSpaceDown || canvas.matches(":hover"))) return;
    event.preventDefault();
    isSpaceDown = type === "keydown";
    showCursor();
  });
}
addEventListener("blur", () => (isSpaceDown = false));
addEventListener("beforeunload", (event) => stage.drafts.size > 0 && event.preventDefault());

for (const kind of /** @type {const} */ (["undo", "redo", "save", "clear"])) {
  byId(kind).onclick = () => act({ kind });
}
byId("previous").onclick = () => open(() => index - 1);
byId("next").onclick = () => open(() => index + 1);
byId("zoom-in").onclick = () => stage.zoom(1.4);
byId("zoom-out").onclick = () => stage.zoom(1 / 1.4);
byId("fit").onclick = () => stage.fit();
byId("slice").oninput = followSlider;
byId("add-label").onclick = () => {
  const label = byId("labels").children.length + 1;
  panel.offerLabels(label, colours);
  chooseTool(String(label));
};
byId("model").onchange = byId("smoothness").onchange = () => {
  byId("model").blur(); // or it would take the shortcuts for itself
  const model = byId("model").value || null;
  act({ kind: "settings", model, smoothness: byId("smoothness").valueAsNumber });
};

panel.offerModels(models);
panel.offerLabels(api.BACKGROUND, colours);
panel.listenToKeys();
chooseTool(String(api.OBJECT));
chooseView("outline");
open(() => (parseInt(location.hash.slice(1)) || 1) - 1);
