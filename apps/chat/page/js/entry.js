// Draws one message or notice.
import { enter } from "./api.js";
import { drawFile } from "./attachment.js";
import { h, icon, theirs } from "./dom.js";
import { avatar, clock, count, day, hue } from "./format.js";
/** @import {Delivery, Entry, Person} from "./types.js" */

const SAME_BREATH_MS = 3 * 60_000;
const FEW_EMOJI = /^(?:\p{Extended_Pictographic}(?:\uFE0F|\p{Emoji_Modifier}|\u200D\p{Extended_Pictographic})*\s*){1,3}$/u;

/** @type {Record<string, [string, string, string]>} What stands before the names, after one, and after several. */
const NOTICES = {
  joined: ["", " is here", " are here"],
  returned: ["", " is back", " are back"],
  restarted: ["", " restarted or joined again", " restarted or joined again"],
  left: ["", " left", " left"],
  away: ["", " is out of reach", " are out of reach"],
  gap: ["Some messages from ", " are lost for good", " are lost for good"],
  unreadable: ["", " sent something that this chat cannot show", " sent something that this chat cannot show"],
};

/** @param {Entry} entry */
function notice({ kind, names = [], count: all = 1, at }) {
  const [before, one, several] = NOTICES[kind];
  const who = [...names.map(theirs), ...(all > names.length ? [count(all - names.length, "other")] : [])];
  const listed = who.flatMap((name, i) => [i === 0 ? "" : i === who.length - 1 ? " and " : ", ", name]);
  return h("p", { class: `notice ${kind}`, title: clock.format(at) }, before, ...listed, all === 1 ? one : several);
}

/** @type {(delivery: Delivery, entry: Entry) => [string, string]} The icon and the words. */
function progress({ state, problem, expected, reached, done }, entry) {
  const verb = entry.file?.large ? "Offered to" : "Reached";
  if (state === "failed") return ["alert", `Not sent: ${problem}`];
  if (state === "waiting") return ["clock", "Waiting"];
  if (expected === 0) return ["alert", "Nobody was in reach"];
  if (reached >= expected && entry.conversation.startsWith("@")) return ["all", entry.file?.large ? "Offered" : "Delivered"];
  if (reached >= expected) return ["all", expected > 1 ? `${verb} all ${expected}` : `${verb} all`];
  if (done && reached === 0) return ["some", "Sent, not confirmed"];
  if (done) return ["alert", `${verb} ${reached} of ${expected}; the rest unconfirmed`];
  return reached === 0 ? ["clock", "Waiting"] : ["some", `${verb} ${reached} of ${expected}`];
}

/** @param {Entry} entry */
function receipt(entry) {
  if (!entry.delivery) return undefined;
  const [mark, words] = progress(entry.delivery, entry);
  return h("span", { class: `receipt ${mark}` }, icon(mark), words);
}

/** @type {(entry: Entry, from: Person, follows: boolean) => HTMLElement} */
function message(entry, from, follows) {
  const { mine, text = "", file, near, at } = entry;
  const time = () => h("time", { datetime: new Date(at).toISOString() }, clock.format(at));
  const author = { class: "clip", "data-hue": hue(from.id), title: `Write privately to ${from.id}`, tabindex: -1, onclick: () => enter("talk", { member: from.id }) };
  return h(
    "article",
    { class: `message${mine ? " mine" : ""}${follows ? " follows" : ""}` },
    !mine && avatar(from),
    h("div", { class: "body" },
      !mine && !follows && h("div", { class: "byline" }, h("button", author, theirs(from.name)), time()),
      file
        ? drawFile(entry, file)
        : h("p", { class: `bubble text${FEW_EMOJI.test(text) ? " large" : ""}`, dir: "auto", title: clock.format(at) }, text),
      h("div", { class: "foot" }, near && h("span", { class: "near" }, icon("near"), "Neighbours only"), mine && time(), receipt(entry))),
  );
}

/** @type {(entry: Entry, previous: Entry | undefined) => (HTMLElement | false)[]} */
export function drawEntry(entry, previous) {
  const newDay = previous !== undefined && day.format(previous.at) !== day.format(entry.at);
  const follows = previous !== undefined && !newDay && previous.from?.id === entry.from?.id && entry.at - previous.at < SAME_BREATH_MS;
  return [newDay && h("p", { class: "day" }, day.format(entry.at)), entry.from ? message(entry, entry.from, follows) : notice(entry)];
}
