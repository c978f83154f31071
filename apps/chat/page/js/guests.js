// The host's view of its guests: the invitation, who is in, and which groups they see.
import { command, url } from "./api.js";
import { actions, showDialog, toggle } from "./dialog.js";
import { $, button, h, icon, render, theirs } from "./dom.js";
import { avatar, count } from "./format.js";
import { on, state } from "./state.js";
/** @import {Child} from "./dom.js" */
/** @import {Conversation, Person} from "./types.js" */

/** @type {(c: Conversation, label: Child[]) => HTMLElement} */
export const sharing = (c, label) => toggle(label, Boolean(c.shared), (on) => command("share", { conversation: c.key, on }));

/** @param {string} address */
const invitation = (address) =>
  h("figure", { class: "invitation" },
    h("img", { src: url("invitation", { url: address }), alt: "QR code of the invitation" }),
    h("figcaption", {}, address));

/** @param {Person} guest */
const row = (guest) =>
  h("li", { class: `person row${guest.away ? " away" : ""}` },
    avatar(guest), h("span", { class: "grow clip" }, theirs(guest.name)), h("span", { class: "muted" }, guest.away ? "away" : "here"),
    h("button", { class: "button", "aria-label": `Remove ${guest.name}`, onclick: () => command("dismiss", { member: guest.guest }) }, "Remove"));

function content() {
  const { invitations = [], guests = [], problem } = state.guests ?? {};
  const groups = state.conversations.filter((c) => !c.private);
  return [
    h("p", {}, "A phone on this laptop's Wi-Fi or hotspot scans the code, with nothing to install. Its hop to this laptop is only as private as that Wi-Fi."),
    h("div", {}, ...invitations.map(invitation),
      invitations.length === 0 && h("p", { class: "problem" }, "This laptop is on no network that a phone could use."),
      problem && h("p", { class: "problem" }, problem)),
    actions(button("Renew the invitation", () => command("renew", {}), "renew")),
    h("section", {}, h("h3", {}, "Groups that guests can read, with their past, and write in"), ...groups.map((c) => sharing(c, [theirs(c.title)]))),
    h("section", {}, h("h3", {}, `Guests (${guests.length})`), h("ul", {}, ...guests.map(row))),
    h("p", { class: "muted" }, "Guests stay in when the invitation is renewed. Removing one also renews it."),
  ];
}

$("guests").onclick = () => showDialog(["Guests"], content);

on(["guests"], () => {
  const guests = state.guests?.guests ?? [];
  $("guests").hidden = false;
  render($("guests"), h("span", { class: "avatar", "data-hue": 5 }, icon("phone")),
    h("span", { class: "grow" }, h("strong", { class: "clip" }, "Invite phones"),
      h("span", { class: "clip muted" }, `${count(guests.length, "guest")}, ${guests.filter((guest) => !guest.away).length} here`)));
});
