// Draws one message or notice.
import { drawFile } from "./attachment.js";
import { replyTo } from "./composer.js";
import { h, icon, theirs } from "./dom.js";
import { avatar, clock, count, day, hue, moment } from "./format.js";
import { withLinks } from "./links.js";
import { identityOf, isShared, labelOf, nameOf } from "./names.js";
import { showPerson } from "./person.js";
import { drawReceipt } from "./receipt.js";
import { open } from "./state.js";
/** @import {Entry, Person, Quote} from "./types.js" */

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
  const who = [...names.map((name) => theirs(name || "some members")), ...(all > names.length ? [count(all - names.length, "other")] : [])];
  const listed = who.flatMap((name, i) => [i === 0 ? "" : i === who.length - 1 ? " and " : ", ", name]);
  return h("p", { class: `notice ${kind}`, title: clock.format(at) }, before, ...listed, all === 1 ? one : several);
}

/**
 * The time by which an entry is shown: its author's, unless that is plainly wrong.
 * @param {Entry} entry
 */
const timeOf = (entry) => (entry.timing === "clock" ? entry.arrived : entry.at);

/** @param {Entry} entry */
function timing({ timing, at, arrived }) {
  const when = (day.format(at) === day.format(arrived) ? clock : moment).format(arrived);
  const words = timing === "late" ? `Came later, at ${when}` : `Its author's clock said ${moment.format(at)}, so theirs or yours is wrong`;
  return timing && h("span", { class: `timing ${timing}` }, icon("clock"), words);
}

/** @type {(quote: Quote, conversation: string) => HTMLElement} */
function drawQuote({ entry, name, text }, conversation) {
  const content = [h("span", { class: "unseen" }, "Answering "), h("strong", {}, theirs(name)), entry ? ": " : ", as quoted: ", theirs(text)];
  return entry
    ? h("button", { class: "quote clip", title: "Go to that message", onclick: () => open(conversation, entry) }, ...content)
    : h("p", { class: "quote clip", title: "That message is not on this device" }, ...content);
}

/** @param {Entry} entry */
function content(entry) {
  const { kind, text = "", file } = entry;
  if (file) return drawFile(entry, file);
  if (kind === "pending") return h("p", { class: "bubble muted" }, "A file or a long message is on its way…");
  return h("p", { class: `bubble text${FEW_EMOJI.test(text) ? " large" : ""}`, dir: "auto", title: clock.format(timeOf(entry)) }, ...withLinks(text));
}

/** @type {(entry: Entry, from: Person, follows: boolean, shared: Set<string>) => HTMLElement} */
function message(entry, from, follows, shared) {
  const { mine, near, quote } = entry;
  const at = timeOf(entry);
  const time = () => h("time", { datetime: new Date(at).toISOString() }, clock.format(at));
  const author = { class: "who", "data-hue": hue(from.id + (from.guest ?? "")), title: "Who is this?", onclick: () => showPerson(from) };
  const label = `Answer ${mine ? "yourself" : labelOf(from)}`;
  return h(
    "article",
    { class: `message${mine ? " mine" : ""}${follows ? " follows" : ""}`, "aria-label": `${mine ? "You" : labelOf(from)}, ${clock.format(at)}` },
    !mine && avatar(from),
    h("div", { class: "body" },
      !mine && !follows && h("div", { class: "byline" }, h("button", author, ...nameOf(from, shared)), time()),
      quote && drawQuote(quote, entry.conversation),
      h("div", { class: "said" }, content(entry),
        entry.kind !== "pending" && h("button", { class: "tool answer", "aria-label": label, title: "Answer", onclick: () => replyTo(entry) }, icon("reply"))),
      h("div", { class: "foot" }, near && h("span", { class: "near" }, icon("near"), "Neighbours only"), mine && time(), timing(entry), drawReceipt(entry))),
  );
}

/** @type {(entry: Entry, previous: Entry | undefined, firstUnread: boolean, shared: Set<string>) => (HTMLElement | false)[]} */
export function drawEntry(entry, previous, firstUnread, shared) {
  const { from } = entry;
  const newDay = day.format(previous ? timeOf(previous) : Date.now()) !== day.format(timeOf(entry));
  const follows = Boolean(from && previous?.from && !newDay && !firstUnread && !isShared(from, shared) &&
    identityOf(previous.from) === identityOf(from) && Math.abs(timeOf(entry) - timeOf(previous)) < SAME_BREATH_MS);
  return [
    newDay && h("p", { class: "day" }, day.format(timeOf(entry))),
    firstUnread && h("p", { class: "unread" }, "New messages"),
    from ? message(entry, from, follows, shared) : notice(entry),
  ];
}
