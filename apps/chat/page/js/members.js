// The open conversation's members, nearest first, and the links that export the network.
import { enter, url } from "./api.js";
import { $, h, render, tool } from "./dom.js";
import { avatar, byName, distance } from "./format.js";
import { nameOf, sharedNames } from "./names.js";
import { showPerson } from "./person.js";
import { current, on, select, state } from "./state.js";
/** @import {Person} from "./types.js" */

/** @param {Person} member */
const hopsTo = (member) => (member.away ? undefined : state.peers.get(member.id)?.hops);

/** @type {(member: Person, shared: Set<string>) => HTMLElement} */
const row = (member, shared) =>
  h("div", { class: `person${member.away ? " away" : ""}`, "data-id": member.id },
    h("button", { class: "row", "aria-current": String(member.id === state.selected), onclick: () => select(member.id) },
      avatar(member),
      h("span", { class: "grow who" }, ...nameOf(member, shared)),
      h("span", { class: "muted" }, distance(hopsTo(member)))),
    tool("lock", `Verify ${member.name}`, () => showPerson(member)),
    tool("chat", `Write privately to ${member.name}`, () => enter("talk", { member: member.id })));

let drawn = "";

on(["chat", "open", "network", "selected"], () => {
  const c = current();
  const members = (c?.members ?? []).toSorted((a, b) => (hopsTo(a) ?? 1e9) - (hopsTo(b) ?? 1e9) || byName(a.name, b.name));
  // Hundreds of rows are too many to draw again with every message.
  const content = JSON.stringify([members, members.map(hopsTo), state.selected, state.self, c?.private]);
  if (content === drawn) return;
  drawn = content;

  const shared = sharedNames([state.self, ...members]);
  render($("members"),
    c && h("h3", {}, c.private ? "In this conversation" : "Other members"),
    c && members.length === 0 && h("p", { class: "hint" }, "Nobody yet."),
    ...members.map((member) => row(member, shared)));
  render($("exports"), "Save this node's view as ",
    h("a", { href: url("export/pajek"), download: "" }, "Pajek"), " or ", h("a", { href: url("export/netjson"), download: "" }, "NetJSON"));
});
