// What stands above a conversation's messages: who is in it, and who can read it.
import { $, button, h, icon, render, theirs } from "./dom.js";
import { count, distance, emblem } from "./format.js";
import { showPerson } from "./person.js";
import { current, on, state } from "./state.js";
/** @import {Child} from "./dom.js" */
/** @import {Conversation} from "./types.js" */

const TRY = "On the map, click a link to cut it, or a node to speak as it or switch it off.";

/** @param {Conversation} c */
function presence(c) {
  const away = c.members.filter((m) => m.away).length;
  if (!c.private) {
    const others = c.members.length + (c.guests?.length ?? 0);
    return others === 0 ? "Only you" : count(others + 1, "member") + (away ? ` · ${away} out of reach` : "");
  }
  if (c.members.length === 0) return "In none of your groups now · messages wait";
  const hops = state.peers.get(c.members[0].id)?.hops;
  return away || !hops ? "Out of reach · messages wait" : `${distance(hops)} away`;
}

/** @param {Conversation} c */
function opening(c) {
  if (state.window?.first !== c.first) return [];
  if (c.trimmed) return [h("p", {}, "Older messages are no longer kept.")];
  const about = c.private ? "Messages here are addressed to this member alone." : "Messages here go to every member, over as many hops as it takes.";
  return [emblem(c), h("h2", {}, theirs(c.title)), h("p", {}, about), state.lab && !c.private && h("p", {}, TRY)];
}

/** @type {(kind: string, mark: string, words: Child[], action?: Child) => HTMLElement} */
const line = (kind, mark, words, action) => h("p", { class: kind }, icon(mark), h("span", {}, ...words), action);

/** @param {Conversation} c */
function privacy({ with: other, locked }) {
  if (!other && locked) return line("", "lock", ["Only those who know the passphrase can read this group."]);
  if (!other && state.keyed) return line("", "lock", ["Anyone who has this network's key can read this group."]);
  if (!other) return line("warning", "open", ["Anyone in range can read this group."]);
  const name = theirs(other.name);
  if (!other.key) return line("warning", "open", [name, " has shown no key, so those who relay this can read it."]);
  const verify = other.trust !== "verified" && button("Verify", () => showPerson(other));
  return other.trust === "changed"
    ? line("warning", "alert", ["This is not the key that you know for ", name, "."], verify)
    : line("", "lock", ["Only you and ", name, " can read this."], verify);
}

/** @param {string} host */
export const hopWarning = (host) => ["The hop to ", theirs(host), "'s laptop is only as private as its Wi-Fi."];

on(["chat", "open", "network", "lab"], () => {
  const c = current();
  const { host } = state.self;
  render($("privacy"), c && privacy(c), host && line("", "phone", hopWarning(host)));
  render($("heading"), c && emblem(c),
    c && h("div", {}, h("h2", { class: "clip" }, theirs(c.title)), h("p", { class: "clip muted" }, presence(c))));
  if (c) {
    render($("opening"), ...opening(c));
  } else if (host) {
    render($("opening"), h("h2", {}, "No group is shared with you"), h("p", {}, "Ask ", theirs(host), " to share one with guests."));
  } else {
    render($("opening"), h("h2", {}, "You are in no group"), h("p", {}, "This device still relays for the others. Join a group to chat."));
  }
});
