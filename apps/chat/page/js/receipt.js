// Says how far one's own message has got, and names who has it.
import { ask, complain } from "./api.js";
import { redrawDialog, showDialog } from "./dialog.js";
import { h, icon, theirs } from "./dom.js";
import { avatar } from "./format.js";
import { nameOf, sharedNames } from "./names.js";
import { state } from "./state.js";
/** @import {Delivery, Entry, Person, Receipt} from "./types.js" */

/** @type {(delivery: Delivery, entry: Entry) => [string, string]} The icon and the words. */
function progress({ state, problem, expected, reached, done }, entry) {
  const verb = entry.file?.large ? "Offered to" : "Reached";
  if (state === "failed") return ["alert", `Not sent: ${problem}`];
  if (state === "waiting") return ["clock", "Waiting"];
  if (expected === 0) return done ? ["alert", "Nobody was in reach"] : ["clock", "Waiting"];
  if (reached >= expected && entry.conversation.startsWith("@")) return ["all", entry.file?.large ? "Offered" : "Delivered"];
  if (reached >= expected) return ["all", expected > 1 ? `${verb} all ${expected}` : `${verb} all`];
  if (done && reached === 0) return ["some", "Sent, not confirmed"];
  if (done) return ["alert", `${verb} ${reached} of ${expected}; the rest unconfirmed`];
  return reached === 0 ? ["clock", "Waiting"] : ["some", `${verb} ${reached} of ${expected}`];
}

/** @param {Entry} entry */
export function drawReceipt(entry) {
  if (!entry.delivery) return undefined;
  const { lack = [], expected, reached, done } = entry.delivery;
  const [mark, words] = progress(entry.delivery, entry);
  const names = !done && lack.length > 0 && lack.length === expected - reached ? lack : [];
  return h("button", { class: `receipt ${mark}`, title: "Who has it?", onclick: () => showReceipt(entry.id) },
    icon(mark),
    h("span", {}, words, ...names.flatMap((name, i) => [i > 0 ? ", " : reached > 0 ? " · not yet " : " for ", theirs(name)])));
}

/** @param {number} id */
async function showReceipt(id) {
  const fetchIt = () => ask(`receipt/${id}`);
  const count = () => JSON.stringify(state.entries.find((entry) => entry.id === id)?.delivery);
  let counted = count();
  /** @type {Receipt | undefined} */
  let receipt = await fetchIt().catch(complain);
  if (!receipt) return;
  const refresh = async () => {
    if (counted === count()) return;
    counted = count();
    receipt = await fetchIt().catch(() => receipt);
    redrawDialog();
  };
  showDialog(["Who has this message"], () => {
    const { have = [], lack = [] } = receipt ?? {};
    const shared = sharedNames([state.self, ...have, ...lack]);
    /** @type {(title: string, kind: string, people: Person[]) => HTMLElement} */
    const list = (title, kind, people) => h("section", { class: kind }, h("h3", {}, `${title} (${people.length})`),
      h("ul", {}, ...people.map((person) => h("li", { class: "person row" }, avatar(person), h("span", { class: "who" }, ...nameOf(person, shared))))));
    return [
      list("Has it", "have", have),
      list("Not known to have it yet", "lack", lack),
      h("p", { class: "muted" }, "A device says so itself when it is in reach, which does not mean that it was read. A guest counts once the message was on their screen."),
    ];
  }, refresh);
}
