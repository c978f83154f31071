// Writing: text, emoji, files, and the choice of neighbours only.
import { command, complain, request, url } from "./api.js";
import { $, find, h, render, theirs, tool } from "./dom.js";
import { draftOf, saveDrafts, saveSoon } from "./drafts.js";
import { bytes } from "./format.js";
import { labelOf } from "./names.js";
import { previewOf } from "./preview.js";
import { changed, current, on, state } from "./state.js";
/** @import {Draft} from "./drafts.js" */
/** @import {Entry} from "./types.js" */

const EMOJI = "👍 👎 👌 🙏 👋 💪 👀 🎉 🙂 😀 😂 😍 🤔 😮 😢 😴 ❤️ 🔥 ✅ ❌ ⚠️ 🆘 ❓ 📍 🚑 💧 🔋 🔦 📡 ⛺ ☕ 🍞".split(" ");

const text = find("text", HTMLTextAreaElement);
const picker = find("picker", HTMLInputElement);

/** @type {Draft} */
let draft = { vertex: 0, conversation: "", text: "", saved: "", near: false };

function draw() {
  const c = current();
  $("composer").hidden = !c;
  if (!c) return;
  if (draftOf(c) !== draft) {
    draft = draftOf(c);
    write(draft.text);
  }
  $("near").hidden = c.private;
  $("near").setAttribute("aria-pressed", String(draft.near));
  text.placeholder = draft.near ? "Message your neighbours only" : `Message \u2068${c.title}\u2069`;
  const { from, text: words, file } = draft.reply ?? {};
  render($("replying"),
    from && h("p", { class: "quote clip", id: "reply-to" }, "Answering ", h("strong", {}, theirs(labelOf(from))), ": ", theirs(words ?? file?.name ?? "")),
    from && tool("close", "Do not answer", () => replyTo(undefined)));
}

/** @param {Entry | undefined} entry */
export function replyTo(entry) {
  draft.reply = entry;
  draw();
  text.focus();
}

/** @param {string} value */
function write(value) {
  if (text.value !== value) text.value = value;
  draft.text = value;
  saveSoon();
  text.style.height = "";
  if (value) text.style.height = `${text.scrollHeight}px`;
}

on(["chat", "open"], draw);
$("skip").onclick = () => text.focus();
$("scroller").onkeydown = (event) => {
  if (event.key === "Escape") text.focus();
};
on(["open"], () => state.goal || matchMedia("(pointer: coarse)").matches || requestAnimationFrame(() => text.focus()));
text.oninput = () => write(text.value);

async function send() {
  const [sent, from, reply] = [text.value, draft, draft.reply];
  if (!current() || !sent.trim()) return;
  write("");
  replyTo(undefined);
  changed("sent");
  const message = { conversation: from.conversation, text: sent.trimEnd().replace(/^\s*\n/, ""), near: from.near, reply: reply?.id };
  if ((await command("say", message)) === undefined) {
    from.text = sent + from.text; // What could not be sent is handed back.
    from.reply ??= reply;
    write(draft.text);
    draw();
  }
  saveDrafts();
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
  if (event.key === "Escape") replyTo(undefined);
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
  const to = { as: String(state.vertex), conversation: c.key, near: String(draft.near), reply: String(draft.reply?.id ?? 0) };
  draft.reply = undefined;
  draw();
  changed("sent");
  for (const file of files) {
    if (file.size > state.maxFile) {
      complain(new Error(`${file.name} has ${bytes(file.size)}, which is over the limit of ${bytes(state.maxFile)}.`));
    } else {
      const preview = await previewOf(file);
      const address = url("files", { ...to, name: file.name, preview: String(preview.size) });
      await request(address, { method: "POST", body: new Blob([preview, file]) }).catch(complain);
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
