// Says why a conversation is silent, and what to check.
import { $, h, icon, render, theirs } from "./dom.js";
import { count } from "./format.js";
import { current, on, state } from "./state.js";

const CHECKS = [
  "The others have mchannel running.",
  "You are all on the same Wi-Fi, hotspot or ad-hoc network.",
  "Each firewall lets mchannel receive UDP.",
];

/** @param {string} text */
const title = (text) => h("h2", {}, icon("near"), text);

/** @param {string[]} lines */
const list = (lines) => h("ul", {}, ...lines.map((line) => h("li", {}, line)));

/** @param {string[]} listening */
function alone(listening) {
  if (state.lab) return [h("p", {}, "Select this node on the map, and mend a link or switch it on.")];
  return [
    h("p", {}, "Still listening: others appear as soon as they are heard. What you write waits for them."),
    h("h3", {}, "Where this device listens"), list(listening),
    h("h3", {}, "Check that"), list(CHECKS),
  ];
}

function advice() {
  const { peers, advice = [], faults = [] } = state.network;
  const c = current();
  // Under a long conversation, the whole advice would push the messages out of sight.
  if (peers.length === 1 && c?.latest && (c.members.length > 0 || c.guests)) {
    return [h("details", {}, h("summary", {}, "Nobody is in range"), ...alone(advice))];
  }
  if (peers.length === 1) return [title("Nobody is in range"), ...alone(advice)];
  if (peers.length > 1 && c && !c.private && c.members.length === 0) {
    return [
      title("Nobody else is in this group yet"),
      h("p", {}, `The network works, with ${count(peers.length - 1, "other node")} in reach. Ask them to join `, theirs(c.title),
        c.locked ? " with the same passphrase. If they have, one of you has mistyped it or the name." : "."),
    ];
  }
  return faults.length > 0 ? [title("A link works only by half"), list(faults)] : [];
}

on(["chat", "open", "network"], () => render($("advice"), ...advice()));
