// The order of the page's requests, and whether any are due.

import { say } from "./dom.js";

let last = Promise.resolve(), waiting = 0;

/** Show that the page is busy until `work` ends, and report its failure. @param {Promise<void>} work */
export function track(work) {
  waiting++;
  document.body.ariaBusy = "true";
  return work
    .catch((error) => say(error.message, { isError: true }))
    .finally(() => (document.body.ariaBusy = String(--waiting > 0)));
}

/** Tasks run in order, so one can go on drawing while an answer is due. @param {() => Promise<void>} task */
export function enqueue(task) {
  last = track(last.then(task));
}

export const isBusy = () => waiting > 0;
