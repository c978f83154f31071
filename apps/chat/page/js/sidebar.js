// The list of conversations, the groups that others are in, and who one is.
import { enter } from "./api.js";
import { $, h, icon, render, theirs } from "./dom.js";
import { avatar, byName, count, emblem } from "./format.js";
import { groupsNearby } from "./join.js";
import { labelOf, nameOf, sharedNames } from "./names.js";
import { current, on, open, state } from "./state.js";
/** @import {Child} from "./dom.js" */
/** @import {Conversation} from "./types.js" */

const MAX_NEARBY = 12;

/** @type {(title: Child[], ...note: Child[]) => HTMLElement} */
const lines = (title, ...note) =>
  h("span", { class: "grow" }, h("strong", { class: "who" }, ...title), h("span", { class: "clip muted" }, ...note));

/** @param {string} text */
const plain = (text) => [h("span", { class: "clip" }, theirs(text))];

/** @type {(c: Conversation, shared: Set<string>) => HTMLElement} */
function row(c, shared) {
  const last = c.latest;
  const author = last?.mine ? "You" : !c.private && last?.from && labelOf(last.from);
  return h(
    "button",
    { class: "row", "data-key": c.key, "aria-current": String(c === current()), onclick: () => open(c.key) },
    emblem(c),
    lines(c.with ? nameOf(c.with, shared) : plain(c.title), author && theirs(author), author && ": ", theirs(last ? last.text ?? "…" : "No messages yet")),
    c.locked && h("span", { class: "muted" }, icon("lock"), h("span", { class: "unseen" }, "with a passphrase")),
    c.unread > 0 && h("span", { class: "badge" }, String(c.unread), h("span", { class: "unseen" }, " unread")),
  );
}

const nearby = () => groupsNearby().slice(0, MAX_NEARBY).map(([name, size]) =>
  h("button", { class: "row nearby", onclick: () => enter("join", { name }) },
    avatar({ id: `#${name}`, name }, "group"), lines(plain(name), `Join ${count(size, "member")}`), icon("plus")));

/** @type {(title: string, rows: HTMLElement[]) => HTMLElement} */
const section = (title, rows) => h("div", {}, rows.length > 0 && h("h2", {}, title), ...rows);

const ordered = () => state.conversations.toSorted((a, b) => Number(a.private) - Number(b.private) || byName(a.title, b.title));

on(["chat", "open", "network"], () => {
  const all = ordered();
  const shared = sharedNames(all.flatMap((c) => c.with ?? []));
  render(
    $("conversations"),
    section("Groups", all.filter((c) => !c.private).map((c) => row(c, shared))),
    section("Private", all.filter((c) => c.private).map((c) => row(c, shared))),
    section("Groups nearby", nearby()),
  );
  const others = state.network.peers.length - 1;
  const reach = others > 0 ? `${count(others, "node")} in reach` : "Nobody in range";
  const { name, host } = state.self;
  const where = host ? ["Guest of ", theirs(host)] : [state.lab ? "Emulated · " : !state.storage?.folder && "Not saved · ", reach];
  render($("me"), h("div", { class: "row" }, avatar(state.self, "self"), lines(plain(name), ...where)));
  $("to-list").classList.toggle("news", all.some((c) => c.unread > 0 && c !== current()));
});

addEventListener("keydown", (event) => {
  const step = event.altKey && { ArrowUp: -1, ArrowDown: 1 }[event.key];
  const all = ordered();
  if (!step || all.length === 0 || event.target instanceof HTMLSelectElement) return;
  event.preventDefault();
  open(all[(all.findIndex((c) => c === current()) + step + all.length) % all.length].key);
});
