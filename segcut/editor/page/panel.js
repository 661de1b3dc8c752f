// The controls around the canvas. Whatever comes from the server is set as text, never as HTML.

import { BACKGROUND, OBJECT } from "./api.js";

/** @param {string} id */
export const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @param {string} selector */
export const buttons = (selector) =>
  [.../** @type {NodeListOf<HTMLButtonElement>} */ (document.querySelectorAll(selector))];

/** @param {string} text @param {{isError?: boolean, command?: string}} [more] */
export function say(text, { isError = false, command = "" } = {}) {
  byId("status").textContent = text;
  byId("status").classList.toggle("error", isError);
  byId("command").textContent = command;
}

/** Mark one of a group of buttons as chosen. @param {"tool" | "view"} group @param {string} value */
export function press(group, value) {
  for (const button of buttons(`[data-${group}]`)) {
    button.ariaPressed = String(button.dataset[group] === value);
  }
}

/** Offer the labels up to `last`. @param {number} last @param {string[]} colours */
export function offerLabels(last, colours) {
  const list = byId("labels");
  for (let label = list.children.length + 1; label <= last; label++) {
    const button = document.createElement("button"), dot = document.createElement("i");
    const key = Object.assign(document.createElement("kbd"), { textContent: label });
    const name = { [OBJECT]: "Object", [BACKGROUND]: "Background" }[label] ?? `Label ${label}`;
    dot.className = "icon dot";
    dot.style.background = colours[label];
    button.dataset.tool = button.dataset.key = String(label);
    button.append(dot, name, key);
    list.append(button);
  }
  byId("add-label").disabled = list.children.length === colours.length - 1;
}

/** @param {Record<string, string>} models descriptions by name */
export function offerModels(models) {
  for (const [name, title] of Object.entries(models)) {
    byId("model").append(Object.assign(new Option(name, name), { title }));
  }
}

/** @param {string[]} names @param {number} index */
export function showPlace(names, index) {
  document.title = `${names[index]} · segcut`;
  byId("name").textContent = names[index];
  byId("size").textContent = "";
  byId("folder").hidden = names.length === 1;
  byId("position").textContent = `${index + 1} of ${names.length}`;
  byId("previous").disabled = index === 0;
  byId("next").disabled = index === names.length - 1;
}

/** @param {import("./api.js").State} state */
export function showState(state) {
  const sizes = [state.width, state.height, ...(state.depth > 1 ? [state.depth] : [])];
  byId("size").textContent = sizes.join(" × ");
  byId("undo").disabled = state.done === 0;
  byId("redo").disabled = state.undone === 0;
  byId("smoothness").value = String(state.smoothness);
  const offered = [...byId("model").children].map((option) => option.getAttribute("value"));
  if (state.model && !offered.includes(state.model)) {
    offerModels({ [state.model]: "The model that this image was edited with" });
  }
  byId("model").value = state.model ?? "";
  byId("model").disabled = state.modelUsed === null;
  const chosen = state.model === null && state.modelUsed;
  byId("model").children[0].textContent = chosen ? `auto: ${chosen}` : "auto";
  showSliders();
}

export function showSliders() {
  byId("brush-value").value = `${byId("brush").value} px`;
  byId("smoothness-value").value = byId("smoothness").valueAsNumber.toFixed(1);
  byId("slice-value").value = `${byId("slice").value} of 0–${byId("slice").max}`;
}

/** One line on what to do next. @param {import("./api.js").State} state */
export function advice(state) {
  if (state.modelUsed === null) return "Paint on each object with its own label, and on the background.";
  if (state.lastLabel > 0 || state.box) {
    return "Paint Object on what is missing and Background on what is too much, then save.";
  }
  return "This is the automatic result. Click or paint where it is wrong, or drag a box around the object.";
}

/** Make each button's `data-key` press it, and some other keys move a slider. */
export function listenToKeys() {
  /** @type {Record<string, [string, number]>} */
  const nudges = { "[": ["brush", -1], "]": ["brush", 1], ",": ["slice", -1], ".": ["slice", 1] };
  addEventListener("keydown", (event) => {
    const isCommand = (event.ctrlKey || event.metaKey) && !event.altKey; // AltGr is Ctrl and Alt
    if (event.target instanceof HTMLSelectElement && !isCommand) return;
    const key = (isCommand ? (event.shiftKey ? "mod+shift+" : "mod+") : "") + event.key.toLowerCase();
    const button = buttons("[data-key]").find((each) => each.dataset.key?.split(" ").includes(key));
    if (button) {
      event.preventDefault();
      button.click();
    } else if (key in nudges) {
      const slider = byId(nudges[key][0]);
      slider.stepUp(nudges[key][1]);
      slider.dispatchEvent(new Event("input", { bubbles: true }));
    }
  });
}
