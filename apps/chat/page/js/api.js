// Requests to the server.
import { $ } from "./dom.js";
import { sentence } from "./format.js";
import { open, state } from "./state.js";

/** @type {(path: string, parameters?: Record<string, string>) => string} */
export const url = (path, parameters = {}) =>
  new URL(`../${path}?${new URLSearchParams({ as: String(state.vertex), ...parameters })}`, import.meta.url).href;

/** @type {(address: string, options?: RequestInit) => Promise<string>} */
export async function request(address, options) {
  const response = await fetch(address, options).catch((cause) => {
    throw new Error(state.self.guest ? "Your host does not answer. Try again in a moment." : "mchannel does not answer. Is it still running?", { cause });
  });
  const text = await response.text();
  if (!response.ok) throw new Error(sentence(text.trim()));
  return text;
}

/** @type {(path: string, parameters?: Record<string, string>) => Promise<any>} */
export const ask = async (path, parameters) => JSON.parse(await request(url(path, parameters)));

/** @type {Promise<unknown>} */
let previous = Promise.resolve();

/**
 * Runs a command after those before it, so that messages keep their order.
 * @param {string} name
 * @param {object} details
 * @param {number} vertex
 */
export function run(name, details, vertex = state.vertex) {
  // A page that is hidden may be about to close.
  const options = { method: "POST", body: JSON.stringify(details), keepalive: document.hidden };
  const result = previous.then(() => request(url(`do/${name}`, { as: String(vertex) }), options));
  previous = result.catch(() => {});
  return result;
}

/**
 * As run, but a failure is shown, and gives undefined.
 * @type {(name: string, details: object, vertex?: number) => Promise<string | undefined>}
 */
export const command = (name, details, vertex) => run(name, details, vertex).catch(complain);

/** @type {(name: "join" | "talk", details: object) => Promise<boolean>} */
export async function enter(name, details) {
  const key = await command(name, details);
  if (key) open(key);
  return Boolean(key);
}

let hiding = 0;

/** @type {(error: Error) => undefined} */
export function complain(error) {
  const toast = $("toast");
  // All else is behind an open dialog, for eyes and for screen readers.
  (document.querySelector("dialog[open]") ?? document.body).append(toast);
  toast.hidden = false;
  toast.textContent = error.message;
  clearTimeout(hiding);
  hiding = setTimeout(() => (toast.hidden = true), 7000);
}
