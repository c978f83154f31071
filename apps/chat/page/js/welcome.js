// Asks for a name: the host's before the node starts, or a guest's.
import { run } from "./api.js";
import { $, find, render, theirs } from "./dom.js";
import { hopWarning } from "./heading.js";

const name = find("name", HTMLInputElement);

/**
 * @param {{suggestion: string, host?: string}} welcome
 * @param {() => void} reconnect A guest's feed knows it only by the cookie that comes with its name.
 */
export function askName({ suggestion, host }, reconnect) {
  document.body.classList.toggle("guest", Boolean(host));
  if (host) render($("welcome-about"), "You are invited to chat as a guest of ", theirs(host), ". ", ...hopWarning(host));
  $("welcome").hidden = false;
  name.value ||= suggestion;
  name.focus();
  name.select();
  $("welcome-form").onsubmit = (event) => {
    event.preventDefault();
    run("start", { name: name.value }).then(() => host && reconnect(), (error) => {
      $("welcome-problem").textContent = error.message;
    });
  };
}

/** @param {import("./types.js").Person} self */
export function showApp(self) {
  if (!$("app").hidden) return;
  document.body.classList.toggle("guest", Boolean(self.guest));
  $("welcome").hidden = true;
  $("app").hidden = false;
  if (!matchMedia("(pointer: coarse)").matches) $("text").focus();
}
