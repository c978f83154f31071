// Searches all conversations, and goes to what was found.
import { ask } from "./api.js";
import { closeDialog, redrawDialog, showDialog } from "./dialog.js";
import { $, h, theirs } from "./dom.js";
import { count, moment } from "./format.js";
import { labelOf } from "./names.js";
import { open, state } from "./state.js";
/** @import {Entry} from "./types.js" */

const PAUSE_MS = 250;

/** @type {Entry[]} */
let found = [];
let status = "";
let timer = 0;
let latest = 0;

/** @param {string} query */
async function search(query) {
  const turn = ++latest;
  /** @type {{entries: Entry[], more?: boolean, problem?: string}} */
  const { entries, more, problem } = await ask("search", { q: query }).catch((error) => ({ entries: [], problem: error.message }));
  if (turn !== latest) return;
  found = entries;
  status = problem ?? (!query.trim() ? "" : more ? `The latest ${found.length} of more` : `${count(found.length, "message")} found`);
  redrawDialog();
}

/** @param {Entry} entry */
function row({ id, conversation, from, mine, at, text, file }) {
  const onclick = () => {
    closeDialog();
    open(conversation, id);
  };
  const title = state.conversations.find((c) => c.key === conversation)?.title ?? "";
  return h("li", {}, h("button", { class: "row found", onclick }, h("span", { class: "grow" },
    h("span", { class: "clip muted" }, theirs(title), " · ", theirs(mine || !from ? "You" : labelOf(from)), ` · ${moment.format(at)}`),
    h("span", { class: "clip" }, theirs(text?.slice(0, 200) ?? file?.name ?? "")))));
}

function show() {
  [found, status] = [[], ""];
  const oninput = (/** @type {{target: HTMLInputElement}} */ { target }) => {
    clearTimeout(timer);
    timer = setTimeout(search, PAUSE_MS, target.value);
  };
  showDialog(["Search"], () => [
    h("input", { type: "search", dir: "auto", autofocus: true, "aria-label": "Words to search for", placeholder: "Words, a name or a file", oninput }),
    h("p", { class: "muted", role: "status" }, status),
    h("ul", {}, ...found.map(row)),
  ]);
}

$("search").onclick = show;
addEventListener("keydown", (event) => {
  if (event.key !== "k" || !(event.ctrlKey || event.metaKey) || $("app").hidden) return;
  event.preventDefault();
  show();
});
