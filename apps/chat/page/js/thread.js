// The open conversation's entries: keeps them drawn, scrolled and marked as read. The page holds only
// a window of them, which it asks the server to move as the user scrolls.
import { run } from "./api.js";
import { $, h, render } from "./dom.js";
import { drawEntry } from "./entry.js";
import { sharedNames } from "./names.js";
import { current, entriesOf, look, on, state } from "./state.js";
/** @import {Conversation} from "./types.js" */

// How many entries the user scrolls by before the window moves. It reaches further than that.
const SLACK = 25;

const scroller = $("scroller");
const thread = $("thread");

/** @type {Map<number, {element: HTMLElement, from: unknown[]}>} What each entry was last drawn from. */
const drawn = new Map();
let showing = "";
/** Whether the end stays in sight as entries come. */
let following = true;
/** @type {{element: HTMLElement, offset: number} | undefined} What keeps its place otherwise. */
let anchor;
/** The divider stands at the first message after this id. */
let readBefore = Infinity;
let hadUnread = false;
/** An entry that is to be at the top, once it is drawn. */
let resumeAt = 0;
let lastTop = 0;
let reading = false;

const watching = () => !document.hidden && scroller.offsetParent !== null;

/** @param {Conversation | undefined} c */
function begin(c) {
  drawn.clear();
  thread.replaceChildren();
  anchor = undefined;
  readBefore = c?.unread ? c.read : Infinity;
  resumeAt = c?.unread ? c.read + 1 : 0;
  following = true;
}

function draw() {
  const c = current();
  const identity = `${state.self.id} ${c?.key}`;
  if (identity !== showing) begin(c);
  showing = identity;
  if (!c) return;
  if (c.unread && !hadUnread && !(following && watching())) readBefore = c.read;
  hadUnread = c.unread > 0;

  const entries = entriesOf(c);
  const shared = sharedNames([state.self, ...c.members, ...(c.guests ?? []), ...entries.flatMap((entry) => entry.from ?? [])]);
  const firstUnread = entries[0]?.id <= readBefore + 1 && entries.find((entry) => entry.id > readBefore && entry.from && !entry.mine);
  const kept = new Set(entries.map(({ id }) => id));
  for (const [id, { element }] of drawn) {
    if (kept.has(id)) continue;
    element.remove();
    drawn.delete(id);
  }
  const names = [...shared].join();
  entries.forEach((entry, i) => {
    const from = [entry, entries[i - 1], entry === firstUnread, names];
    const was = drawn.get(entry.id);
    if (was?.from.every((part, j) => part === from[j])) return;
    const element = was?.element ?? thread.insertBefore(h("div", { class: "entry", tabindex: -1 }), thread.children[i] ?? null);
    render(element, ...drawEntry(entry, entries[i - 1], entry === firstUnread, shared));
    drawn.set(entry.id, { element, from });
  });
  settle();
}

/** Puts the scroller where it belongs, after its content or its size has changed. */
function settle() {
  const c = current();
  if (!c) return;
  const goal = Math.min(Math.max(state.goal || resumeAt, c.first), c.last);
  if (state.goal || resumeAt) {
    const element = drawn.get(goal)?.element;
    if (!element || !scroller.offsetParent) return look(c.key, goal);
    scroller.scrollTop = element.offsetTop - (state.goal ? scroller.clientHeight / 3 : 8);
    if (state.goal) element.focus({ preventScroll: true });
    [state.goal, resumeAt, following] = [0, 0, false];
  } else if (following) {
    scroller.scrollTop = scroller.scrollHeight;
  } else if (anchor?.element.isConnected && Math.abs(anchor.element.offsetTop - anchor.offset) >= 1) {
    scroller.scrollTop += anchor.element.offsetTop - anchor.offset;
  }
  lastTop = scroller.scrollTop;
  survey();
}

/** Notes what is in sight, and moves the window and the read mark to match. */
function survey() {
  const c = current();
  if (!c || state.goal || resumeAt) return;
  const { scrollTop, scrollHeight, clientHeight } = scroller;
  const inSight = entriesOf(c).flatMap(({ id }) => {
    const element = drawn.get(id)?.element;
    return element && element.offsetTop + element.offsetHeight > scrollTop && element.offsetTop < scrollTop + clientHeight ? [{ id, element }] : [];
  });
  const middle = inSight[inSight.length >> 1];
  if (middle) {
    // Only scrolling up lets go of the end; content that grows does not.
    const atEnd = scrollHeight - scrollTop - clientHeight < 40 && state.window?.last === c.last;
    following = atEnd || (following && scrollTop >= lastTop);
    anchor = { element: middle.element, offset: middle.element.offsetTop };
  }
  lastTop = scrollTop;
  const { around } = state.view;
  look(c.key, following || !middle ? 0 : Math.abs(middle.id - around) > SLACK ? middle.id : around);
  $("newest").hidden = following;
  $("newest").textContent = c.unread ? "New messages ↓" : "Latest ↓";
  markRead(c, following && state.window?.last === c.last ? c.last : inSight.at(-1)?.id ?? 0);
}

/** @type {(c: Conversation, upTo: number) => void} */
function markRead(c, upTo) {
  if (reading || !c.unread || upTo <= c.read || !watching()) return;
  reading = true;
  run("read", { conversation: c.key, entry: upTo }).then(() => {
    reading = false;
    c.read = upTo; // The next update may be a moment away.
    survey();
  }, () => (reading = false));
}

function toEnd() {
  [following, state.goal, resumeAt] = [true, 0, 0];
  settle();
}

on(["chat", "open"], draw);
on(["pane"], settle);
on(["sent"], () => {
  readBefore = Infinity;
  toEnd();
});
document.addEventListener("visibilitychange", survey);
scroller.onscroll = survey;
const resized = new ResizeObserver(settle);
for (const element of [scroller, thread, $("opening"), $("advice")]) resized.observe(element);
$("newest").onclick = () => {
  toEnd();
  scroller.focus();
};
