// Says who somebody is, and lets two people verify each other.
import { ask, command, complain, enter } from "./api.js";
import { actions, closeDialog, showDialog } from "./dialog.js";
import { button, h, theirs } from "./dom.js";
import { labelOf } from "./names.js";
import { state } from "./state.js";
/** @import {Person} from "./types.js" */

/** @type {Record<string, string>} */
const STANDING = {
  verified: "Verified: you have compared codes with the holder of this key.",
  known: "Seen before: this name has the same key as when you first met it. You have not compared codes.",
  new: "New: you have only just met this name and key. Anyone can take any name.",
  changed: "Changed: you know this name with another key. This may be a new device, somebody else of that name, or somebody posing as them.",
};

/**
 * Both sides put the two fingerprints in the same order, so that their screens look alike.
 * @param {Person} other
 */
const code = (other) =>
  h("dl", { class: "code" }, ...[state.self, other].sort((a, b) => ((a.key ?? "") < (b.key ?? "") ? -1 : 1)).flatMap(({ name, key }) =>
    [h("dt", { class: "clip" }, theirs(name)), h("dd", {}, key)]));

/** @param {Person} person */
function content(person) {
  const { id, name, key, trust = "", host } = person;
  /** @param {"verify" | "accept"} word */
  const decide = (word) => async () => (await command(word, { key })) === undefined || closeDialog();
  const write = async () => (await enter("talk", { member: id, key })) && closeDialog();
  const guest = host && h("p", {}, theirs(name), " takes part from a browser, through the laptop of ", theirs(host), ", who alone vouches for that name.");
  if (state.self.guest || key === state.self.key) return [guest || h("p", {}, "This is the name of a device on the radio. Anyone can take any name.")];
  const node = { ...person, name: host ?? name };
  const writing = h("button", { class: "button", onclick: write }, "Write privately", host && " to ", host && theirs(host));
  if (!key) {
    return [guest, h("p", {}, `Unproven: nothing shows who is behind this name (${id}). Lines from a pipe or an older chat, and messages to neighbours, are not signed.`), actions(writing)];
  }
  return [
    guest,
    h("p", { class: trust === "changed" && "problem" }, host && theirs(`${host} · `), STANDING[trust]),
    h("p", {}, "To be sure, meet or call ", theirs(node.name), ", and have them open your name. Both screens must show these two lines:"),
    code(node),
    actions(writing, trust === "changed" && button("Accept unverified", decide("accept"), "accept"), button("The codes match", decide("verify"), "primary verify")),
  ];
}

/** @param {Person} person A member that has no standing yet is asked for its key. */
export async function showPerson(person) {
  const shown = person.trust || state.self.guest ? person : await ask(`member/${person.id}`).catch(complain);
  if (shown) showDialog([theirs(labelOf(shown))], () => content(shown));
}
