// Numbers, times and names as people read them.
import { h } from "./dom.js";

/** @type {(n: number, noun: string) => string} */
export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

/** @param {number} share */
export const percent = (share) => `${Math.floor(100 * share + 1e-9)}%`;

/**
 * A size as the commands write it.
 * @param {number} n
 */
export function bytes(n) {
  if (n < 1023.5) return count(Math.round(n), "byte");
  return n < 1023.95 * 1024 ? `${(n / 1024).toFixed(1)} KiB` : `${(n / 1024 ** 2).toFixed(1)} MiB`;
}

/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {number | undefined} hops */
export const distance = (hops) => (hops === undefined || hops < 0 ? "out of reach" : count(hops, "hop"));

export const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
export const day = new Intl.DateTimeFormat(undefined, { weekday: "long", day: "numeric", month: "long" });
export const moment = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
export const byName = new Intl.Collator(undefined, { numeric: true }).compare;

/**
 * What names that people would take for the same have in common.
 * @param {string} name
 */
export const fold = (name) => name.normalize("NFKD").replace(/[\p{M}\p{Cf}\s]/gu, "").toLowerCase();

/**
 * One of eight colours, always the same for an id.
 * @param {string} id
 */
export const hue = (id) => [...id].reduce((sum, c) => (sum * 10 + 3 * c.charCodeAt(0)) % 65521, 0) % 8;

const letters = new Intl.Segmenter();

/** @type {(person: {id: string, name: string, guest?: string}, kind?: string) => HTMLElement} */
export function avatar({ id, name, guest = "" }, kind = "") {
  const initial = kind === "group" ? "#" : letters.segment(name.trim()).containing(0)?.segment.toUpperCase();
  return h("span", { class: `avatar ${kind}`, "data-hue": hue(id + guest), "aria-hidden": "true" }, initial);
}

/** @param {import("./types.js").Conversation} c */
export const emblem = (c) => (c.with ? avatar(c.with) : avatar({ id: c.key, name: "" }, "group"));
