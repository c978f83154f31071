// Writing: text, emoji, files, and the choice of neighbours only.
import { command, complain, post, url } from "./api.js";
import { $, find, h, render } from "./dom.js";
import { bytes } from "./format.js";
import { current, on, state } from "./state.js";

const EMOJI = "👍 👎 👌 🙏 👋 💪 👀 🎉 🙂 😀 😂 😍 🤔 😮 😢 😴 ❤️ 🔥 ✅ ❌ ⚠️ 🆘 ❓ 📍 🚑 💧 🔋 🔦 📡 ⛺ ☕ 🍞".split(" ");

const text = find("text", HTMLTextAreaElement);
const picker = find("picker", HTMLInputElement);

/** @type {Map<string, {text: string, near: boolean}>} */
const drafts = new Map();
let draft = { text: "", near: false };

function draw() {
  const c = current();
  $("composer").hidden = !c;
  if (!c) return;
  const key = `${state.self.id} ${c.key}`;
  if (drafts.get(key) !== draft) {
    draft = drafts.get(key) ?? { text: "", near: false };
    drafts.set(key, draft);
    write(draft.text);
  }
  $("near").hidden = c.private;
  $("near").setAttribute("aria-pressed", String(draft.near));
  text.placeholder = draft.near ? "Message your neighbours only" : `Message \u2068${c.title}\u2069`;
}

/** @param {string} value */
function write(value) {
  if (text.value !== value) text.value = value;
  draft.text = value;
  text.style.height = "";
  if (value) text.style.height = `${text.scrollHeight}px`;
}

on(["chat", "open"], draw);
on(["open"], () => matchMedia("(pointer: coarse)").matches || requestAnimationFrame(() => text.focus()));
text.oninput = () => write(text.value);

async function send() {
  const [c, sent, from] = [current(), text.value, draft];
  if (!c || !sent.trim()) return;
  write("");
  if ((await command("say", { conversation: c.key, text: sent.trimEnd().replace(/^\s*\n/, ""), near: from.near })) === undefined) {
    from.text = sent + from.text; // What could not be sent is handed back.
    write(draft.text);
  }
}

$("composer").onsubmit = (event) => {
  event.preventDefault();
  send();
  text.focus();
};
text.onkeydown = (event) => {
  if (event.key === "Enter" && !event.shiftKey && !event.isComposing) {
    event.preventDefault();
    send();
  }
};
$("near").onclick = () => {
  draft.near = !draft.near;
  draw();
  text.focus();
};

/** @param {boolean} shown */
function showEmoji(shown) {
  $("emoji").hidden = !shown;
  $("emoji-toggle").setAttribute("aria-expanded", String(shown));
  (shown ? $("emoji").querySelector("button") : text)?.focus();
}

render($("emoji"), ...EMOJI.map((emoji) => {
  const onclick = () => {
    text.setRangeText(emoji, text.selectionStart, text.selectionEnd, "end");
    write(text.value);
    showEmoji(false);
  };
  return h("button", { type: "button", class: "tool", onclick }, emoji);
}));
$("emoji-toggle").onclick = () => showEmoji(Boolean($("emoji").hidden));
$("emoji").onkeydown = (event) => {
  if (event.key === "Escape") showEmoji(false);
};
text.onfocus = () => $("emoji").hidden || showEmoji(false);

/** @param {File[]} files */
async function share(files) {
  const c = current();
  if (!c) return;
  const to = { as: String(state.vertex), conversation: c.key, near: String(draft.near) };
  for (const file of files) {
    if (file.size > state.maxFile) {
      complain(new Error(`${file.name} has ${bytes(file.size)}, which is over the limit of ${bytes(state.maxFile)}.`));
    } else {
      await post(url("files", { ...to, name: file.name }), file).catch(complain);
    }
  }
}

$("attach").onclick = () => picker.click();
picker.onchange = () => {
  share([...(picker.files ?? [])]);
  picker.value = "";
};
text.onpaste = (event) => {
  // Office programs add a picture of the text that is copied.
  if (event.clipboardData?.files.length && !event.clipboardData.types.includes("text/rtf")) {
    event.preventDefault();
    share([...event.clipboardData.files]);
  }
};

// On the whole window, since a file dropped elsewhere would replace the page.
addEventListener("dragover", (event) => {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  $("chat").classList.add("dropping");
});
addEventListener("dragleave", () => $("chat").classList.remove("dropping"));
addEventListener("drop", (event) => {
  $("chat").classList.remove("dropping");
  if (!event.dataTransfer?.files.length) return;
  event.preventDefault();
  share([...event.dataTransfer.files]);
});
