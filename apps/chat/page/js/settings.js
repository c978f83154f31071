// The choice of alerts, and what is stored where.
import { canNotify, isOn, notifies, turn } from "./alerts.js";
import { redrawDialog, showDialog, toggle } from "./dialog.js";
import { $, h, theirs } from "./dom.js";
import { count, sentence } from "./format.js";
import { hopWarning } from "./heading.js";
import { on, state } from "./state.js";

/** @param {boolean} wanted */
async function setNotifications(wanted) {
  turn("notifications", wanted);
  if (wanted) await Notification.requestPermission();
  redrawDialog();
}

/** @param {boolean} wanted */
function setSound(wanted) {
  turn("sound", wanted);
  redrawDialog();
}

function stored() {
  const { host } = state.self;
  const { folder = "", hours = 0 } = state.storage ?? {};
  if (host) {
    return [
      h("p", {}, "Your name, messages, files and drafts are on the laptop of ", theirs(host), ", who can read them. This browser keeps only a cookie that says who you are, and your choice of alerts."),
      h("p", {}, ...hopWarning(host)),
    ];
  }
  const time = hours >= 48 ? count(Math.round(hours / 24), "day") : hours >= 1 ? count(Math.round(hours), "hour") : "less than an hour";
  const others = h("p", {}, `The other members keep what you send them. Messages are carried to those who were away for ${time}.`);
  if (!folder) return [h("p", {}, "This chat keeps nothing on disk. Its conversations, files and waiting messages end with the program."), others];
  return [
    h("p", {}, "Your groups and the keys of their passphrases, conversations, drafts, files, guests, contacts and your own key are on this device, in"),
    h("p", { class: "folder" }, theirs(folder)),
    h("p", {}, "They are not encrypted, so whoever can read your files can read them. A conversation stays until you delete it. Start the chat with ",
      h("code", {}, "--ephemeral"), " to keep nothing, or with ", h("code", {}, "--name"), " to be somebody else."),
    others,
  ];
}

function whyNoNotifications() {
  if (!canNotify) return "This browser shows no notifications for this page. Keep it open to hear the sound.";
  return Notification.permission === "denied" && "Your browser blocks this page's notifications. Allow them in its site settings.";
}

$("settings").onclick = () => showDialog(["Alerts and storage"], () => [
  h("section", {},
    toggle(["Sound for new messages"], isOn("sound"), setSound),
    canNotify && toggle(["Notifications"], notifies(), setNotifications),
    h("p", { class: "muted" }, whyNoNotifications())),
  h("section", { class: "stored" }, h("h3", {}, "What is stored, and where"), ...stored()),
]);

on(["chat"], () => {
  const { problem = "", folder } = state.storage ?? {};
  const text = problem && (folder ? sentence(problem) : `This chat keeps nothing on disk. ${problem}`);
  $("problem").hidden = !text;
  if ($("problem").textContent !== text) $("problem").textContent = text;
});
