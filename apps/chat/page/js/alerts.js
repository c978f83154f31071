// Tells of new messages: in the tab's title, to a screen reader, with a sound and with a notification.
import { $ } from "./dom.js";
import { labelOf } from "./names.js";
import { current, on, open, state } from "./state.js";
/** @import {Conversation} from "./types.js" */

const QUIET_MS = 2000;

/** @typedef {"sound" | "notifications"} Alert */

/** @type {Map<string, string>} For a browser that lets a page store nothing. */
const choices = new Map();

/** @param {Alert} alert */
export function isOn(alert) {
  try {
    return (choices.get(alert) ?? localStorage.getItem(alert)) !== "off";
  } catch {
    return true;
  }
}

/** @type {(alert: Alert, on: boolean) => void} */
export function turn(alert, on) {
  const choice = on ? "on" : "off";
  try {
    localStorage.setItem(alert, choice);
  } catch {
    choices.set(alert, choice);
  }
}

/** Browsers keep notifications from a page that comes over plain HTTP, as a guest's does. */
export const canNotify = isSecureContext && "Notification" in window;
export const notifies = () => canNotify && Notification.permission === "granted" && isOn("notifications");

/** @type {AudioContext | undefined} */
let audio;
let chimedAt = -Infinity;

// A page may make a sound only once it has been touched.
for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => (audio ??= new AudioContext()).resume());

function chime() {
  if (!isOn("sound") || performance.now() - chimedAt < QUIET_MS) return;
  audio ??= new AudioContext();
  if (audio.state !== "running") return;
  chimedAt = performance.now();
  const [tone, volume, now] = [new OscillatorNode(audio, { frequency: 660 }), new GainNode(audio), audio.currentTime];
  tone.frequency.setValueAtTime(880, now + 0.1);
  volume.gain.setValueAtTime(0.2, now).exponentialRampToValueAtTime(0.001, now + 0.4);
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(now + 0.4);
}

/** @type {(c: Conversation, author: string, text: string) => void} */
function tell(c, author, text) {
  const title = c.private ? author : `${author} in ${c.title}`;
  $("announcer").textContent = `${title}: ${text}`;
  if (c === current() && document.hasFocus() && $("scroller").offsetParent) return;
  chime();
  if (!notifies()) return;
  // Some desktops read a notification as markup, so its brackets give way to ones that only look alike.
  const inert = (/** @type {string} */ words) => words.replaceAll("<", "‹").replaceAll(">", "›");
  try {
    new Notification(inert(title), { body: inert(text), tag: c.key, silent: true }).onclick = () => {
      focus();
      open(c.key);
    };
  } catch {
    // Chrome on Android leaves notifications to service workers.
  }
}

/** @type {Map<string, number>} The last message of each conversation that has been dealt with. */
const told = new Map();
let listener = "";

on(["chat"], () => {
  const first = listener !== state.self.id;
  if (first) told.clear();
  listener = state.self.id;
  const unread = state.conversations.reduce((sum, c) => sum + c.unread, 0);
  document.title = `${unread > 0 ? `(${unread}) ` : ""}${state.self.name} · MChannel`;
  for (const c of state.conversations) {
    const { id = 0, from, mine, text = "A file or a long message" } = c.latest ?? {};
    const news = !first && id > (told.get(c.key) ?? 0);
    told.set(c.key, id);
    if (news && from && !mine) tell(c, labelOf(from), text);
  }
});
