// Draws a file or picture, with its progress and what can be done with it.
import { command, url } from "./api.js";
import { button, h, icon, theirs, tool } from "./dom.js";
import { bytes, percent } from "./format.js";
import { state } from "./state.js";
/** @import {Entry, SharedFile, Taker} from "./types.js" */

const TAKERS_SHOWN = 5;

/** @type {(have: number, size: number) => HTMLElement} */
const bar = (have, size) => h("progress", { max: size, value: have, "aria-label": "Progress" });

/** @type {(takers: Taker[], size: number) => HTMLElement[]} */
function drawTakers(takers, size) {
  const rows = takers.toSorted((a, b) => Number(a.have === size) - Number(b.have === size)).slice(0, TAKERS_SHOWN).map((taker) =>
    h("div", { class: "taker muted" },
      h("span", { class: "clip" }, theirs(taker.name)),
      bar(taker.have, size),
      taker.stopped ? "stopped" : taker.have === size ? "has it" : percent(taker.have / size)));
  return takers.length > rows.length ? [...rows, h("p", { class: "muted" }, `and ${takers.length - rows.length} more`)] : rows;
}

/** @type {(entry: Entry, file: SharedFile) => HTMLElement[]} */
function actions({ id, mine }, { state }) {
  const take = () => command("take", { entry: id });
  const decline = () => command("decline", { entry: id });
  if (mine || state === "complete" || state === "receiving") return [];
  if (state === "offered") return [button("Download", take, "primary take"), button("No thanks", decline, "decline host-only")];
  return [button(state === "failed" ? "Try again" : "Download", take, "take")];
}

/** @param {SharedFile} file */
function status({ state, size, have }) {
  if (state === "receiving") return `${bytes(have)} of ${bytes(size)}`;
  return bytes(size) + ({ declined: " · not taken", dropped: " · removed to make room" }[state] ?? "");
}

/** @type {(entry: Entry, file: SharedFile) => HTMLElement} */
export function drawFile(entry, file) {
  const whole = file.state === "complete";
  const link = { href: url(`files/${entry.id}`), download: file.name, title: `Save ${file.name}`, "aria-label": `Save ${file.name}` };
  const moving = file.state === "receiving";
  const buttons = actions(entry, file);
  const picture = whole && file.picture && h("a", { class: "picture", ...link }, h("img", { src: link.href, alt: file.name }));
  if (picture && !(entry.mine && file.large)) return picture;
  return h(
    "div",
    { class: "file", "data-state": file.state },
    picture || (file.preview && h("img", { class: "preview", src: url(`files/${entry.id}`, { preview: "" }), alt: `Preview of ${file.name}` })),
    h("div", { class: "row" },
      h("span", { class: "avatar" }, icon("file")),
      h("span", { class: "grow" },
        h("strong", { class: "clip", title: file.name }, theirs(file.name)), h("span", { class: "clip muted" }, status(file))),
      moving && !state.self.guest && tool("close", "Cancel", () => command("decline", { entry: entry.id })),
      whole && h("a", { class: "tool", ...link }, icon("down"))),
    buttons.length > 0 && h("div", { class: "actions" }, ...buttons),
    moving && bar(file.have, file.size),
    file.state === "failed" && h("p", { class: "problem" }, `Stopped: ${file.problem}.`),
    ...drawTakers(file.takers ?? [], file.size),
  );
}
