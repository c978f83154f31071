// The one dialog, whose content follows the state while it is open.
import { find, h, render, tool } from "./dom.js";
import { on } from "./state.js";
/** @import {Child} from "./dom.js" */

const dialog = find("dialog", HTMLDialogElement);
const frame = dialog.appendChild(h("div"));

/** @type {() => void} */
let draw = () => {};
/** @type {() => unknown} */
let refresh = () => {};

export const redrawDialog = () => void (dialog.open && draw());
export const closeDialog = () => dialog.close();

/**
 * @param {Child[]} title
 * @param {() => Child[]} content
 * @param {() => unknown} onchange Is called when the chat changes, to fetch what the state does not hold.
 */
export function showDialog(title, content, onchange = () => {}) {
  dialog.close();
  refresh = onchange;
  draw = () => render(frame, h("header", {}, h("h2", { id: "dialog-title" }, ...title), tool("close", "Close", closeDialog)), ...content());
  frame.replaceChildren();
  draw();
  dialog.showModal();
}

/** @param {...Child} buttons */
export const actions = (...buttons) => h("div", { class: "actions" }, ...buttons);

/** @type {(label: Child[], checked: boolean, set: (on: boolean) => unknown) => HTMLElement} */
export const toggle = (label, checked, set) =>
  h("button", { type: "button", class: "switch", role: "switch", "aria-checked": String(checked), onclick: () => set(!checked) },
    h("span", { class: "grow" }, ...label));

on(["chat", "guests"], () => {
  if (dialog.open) refresh();
  redrawDialog();
});
// The error that a dialog shows goes with it.
dialog.onclose = () => dialog.open || document.body.append(...dialog.querySelectorAll("#toast"));
