// Joining a group: with a passphrase, or the one nearby whose name is nearly what was typed.
import { enter } from "./api.js";
import { actions, closeDialog, showDialog } from "./dialog.js";
import { $, find, h, theirs } from "./dom.js";
import { byName, fold } from "./format.js";
import { state } from "./state.js";

// The network's names for the journals' own groups, and for those with a passphrase.
const HIDDEN = /^(journal|sealed):/;

const typed = find("join-name", HTMLInputElement);

const joined = () => state.conversations.filter((c) => !c.private).map((c) => c.title);

/** The groups that only others are in, with their sizes, largest first. */
export function groupsNearby() {
  /** @type {Map<string, number>} */
  const sizes = new Map();
  for (const peer of state.network.peers.slice(1)) {
    for (const group of peer.groups ?? []) if (!HIDDEN.test(group)) sizes.set(group, (sizes.get(group) ?? 0) + 1);
  }
  for (const name of joined()) sizes.delete(name);
  return [...sizes].sort(([a, m], [b, n]) => n - m || byName(a, b));
}

/** @param {object} details */
async function join(details) {
  if (!(await enter("join", details))) return;
  typed.value = "";
  closeDialog();
}

$("join").onsubmit = (event) => {
  event.preventDefault();
  const name = typed.value.trim();
  const known = [...joined(), ...groupsNearby().map(([group]) => group)];
  const like = known.includes(name) ? undefined : known.find((group) => fold(group) === fold(name));
  if (!like) return void join({ name });
  const mine = joined().includes(like);
  showDialog(["Did you mean ", theirs(like), "?"], () => [
    h("p", {}, mine ? "You are in " : "Others nearby are in ", theirs(like), ". A name that is spelt otherwise is another group."),
    actions(
      h("button", { class: "button", onclick: () => join({ name }) }, "Start ", theirs(name)),
      h("button", { class: "button primary", autofocus: true, onclick: () => join({ name: like }) }, mine ? "Open " : "Join ", theirs(like))),
  ]);
};

$("join-locked").onclick = () => {
  const onsubmit = (/** @type {SubmitEvent & {target: HTMLFormElement}} */ event) => {
    event.preventDefault();
    join(Object.fromEntries(new FormData(event.target)));
  };
  const field = { required: true, dir: "auto", autocomplete: "off", autocapitalize: "none", spellcheck: "false" };
  const name = typed.value;
  showDialog(["A group with a passphrase"], () => [
    h("form", { onsubmit },
      h("p", {}, "Only those who type the same name and the same passphrase are in the group. It is not listed nearby."),
      h("label", {}, "Name of the group", h("input", { ...field, name: "name", value: name, autofocus: !name })),
      h("label", {}, "Passphrase", h("input", { ...field, name: "passphrase", autofocus: Boolean(name), "aria-describedby": "passphrase-hint" })),
      h("p", { class: "muted", id: "passphrase-hint" }, "Use four words or more, since a short one can be guessed. Capitals count."),
      actions(h("button", { class: "button primary" }, "Join or start"))),
  ]);
};
