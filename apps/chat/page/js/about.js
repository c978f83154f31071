// What can be done with the open conversation: exporting it, sharing it with guests, and deleting it.
import { command, url } from "./api.js";
import { actions, closeDialog, showDialog } from "./dialog.js";
import { $, button, h, theirs } from "./dom.js";
import { avatar } from "./format.js";
import { sharing } from "./guests.js";
import { nameOf, sharedNames } from "./names.js";
import { current, entriesOf, on, state } from "./state.js";
/** @import {Conversation} from "./types.js" */

/** @param {Conversation} c */
function people(c) {
  const all = [...c.members, ...(c.guests ?? [])];
  const shared = sharedNames([state.self, ...all]);
  return h("section", {}, h("h3", {}, `Others here (${all.length})`), h("ul", {}, ...all.map((person) =>
    h("li", { class: `person row${person.away ? " away" : ""}` },
      avatar(person), h("span", { class: "grow who" }, ...nameOf(person, shared)), person.away && h("span", { class: "muted" }, "out of reach")))));
}

/** @param {Conversation} c */
function about(c) {
  /** @type {(format: string, label: string) => HTMLElement} */
  const save = (format, label) => h("a", { class: "button", href: url(`transcript/${format}`, { conversation: c.key }), download: "" }, label);
  return [
    state.guests && !c.private && sharing(c, ["Share with your guests"]),
    people(c),
    !state.self.guest && actions(save("text", "Export as text"), save("json", "Export as JSON")),
  ];
}

$("about").onclick = () => showDialog([theirs(current()?.title ?? "")], () => {
  const c = current();
  return c ? about(c) : [];
});

$("leave").onclick = () => {
  const c = current();
  if (!c) return;
  const waiting = entriesOf(c).some(({ delivery }) => delivery?.state === "waiting");
  const leave = () => {
    closeDialog();
    command("leave", { conversation: c.key });
  };
  showDialog([c.private ? "Delete the conversation with " : "Leave and delete ", theirs(c.title), "?"], () => [
    h("p", {}, "Its messages and files are removed from this device. The others keep theirs."),
    waiting && h("p", { class: "problem" }, c.private ? "What is still waiting may yet be delivered." : "Some of your messages are still waiting, and may be lost."),
    !c.private && h("p", {}, "Private messages that still wait to travel through this group are lost too."),
    actions(h("button", { class: "button", autofocus: true, onclick: closeDialog }, "Cancel"), button(c.private ? "Delete" : "Leave", leave, "danger")),
  ]);
};

on(["chat", "open"], () => {
  const c = current();
  $("leave").hidden = $("about").hidden = !c;
  $("leave").title = $("leave").ariaLabel = c?.private ? "Delete this conversation" : "Leave this group";
});
