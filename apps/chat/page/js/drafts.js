// What has been typed and not sent. The server keeps it, so that it outlasts the page.
import { run } from "./api.js";
import { on, state } from "./state.js";
/** @import {Conversation, Entry} from "./types.js" */

/** @typedef {{vertex: number, conversation: string, text: string, saved: string | undefined, near: boolean, reply?: Entry}} Draft */

const PAUSE_MS = 300;

/** @type {Map<string, Draft>} */
const drafts = new Map();
let timer = 0;

/** @param {Conversation} c */
const keyOf = (c) => `${state.self.id} ${c.key}`;

/** @param {Conversation} c */
export function draftOf(c) {
  const text = c.draft ?? "";
  const draft = drafts.get(keyOf(c)) ?? { vertex: state.vertex, conversation: c.key, text, saved: text, near: false };
  drafts.set(keyOf(c), draft);
  return draft;
}

export function saveDrafts() {
  clearTimeout(timer);
  timer = 0;
  for (const draft of drafts.values()) {
    if (draft.text === draft.saved) continue;
    draft.saved = draft.text;
    run("draft", { conversation: draft.conversation, text: draft.text }, draft.vertex).catch(() => (draft.saved = undefined));
  }
}

export function saveSoon() {
  timer ||= setTimeout(saveDrafts, PAUSE_MS);
}

on(["online"], saveDrafts);
document.addEventListener("visibilitychange", saveDrafts);

// A deleted conversation takes its draft with it.
on(["chat"], () => {
  const kept = new Set(state.conversations.map(keyOf));
  for (const key of drafts.keys()) if (key.startsWith(`${state.self.id} `) && !kept.has(key)) drafts.delete(key);
});
