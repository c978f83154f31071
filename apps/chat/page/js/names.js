// How people are named: whose guest they are, what tells them from a namesake, and how far they are trusted.
import { h, theirs } from "./dom.js";
import { fold } from "./format.js";
/** @import {Person} from "./types.js" */

/** @type {Record<string, string>} */
const TRUST = { verified: "verified", known: "seen before", new: "new", changed: "changed", unsigned: "unproven" };

/** @param {Person} person */
export const identityOf = ({ id, name, key = "", guest = "" }) => JSON.stringify([id, name, key, guest]);

/** @param {Person} person */
export const labelOf = ({ name, host }) => (host ? `${name} (guest of ${host})` : name);

/**
 * Returns the names, folded, that several of some people have. A node that has yet to show its key
 * is no namesake of itself.
 * @param {Person[]} people
 */
export function sharedNames(people) {
  /** @type {Map<string, Person>} */
  const first = new Map();
  /** @type {Set<string>} */
  const shared = new Set();
  for (const person of people) {
    const name = fold(person.name);
    const other = first.get(name) ?? person;
    if (other.guest !== person.guest || (other.key && person.key ? other.key !== person.key : other.id !== person.id)) shared.add(name);
    first.set(name, other.key ? other : person);
  }
  return shared;
}

/** @type {(person: Person, shared: Set<string>) => boolean} */
export const isShared = (person, shared) => shared.size > 0 && shared.has(fold(person.name));

/** @type {(person: Person, shared: Set<string>) => import("./dom.js").Child[]} */
export function nameOf(person, shared) {
  const { id, name, key, guest, host, trust } = person;
  return [
    h("span", { class: "clip name" }, theirs(name)),
    host && h("span", { class: "tag clip" }, " guest of ", theirs(host)),
    isShared(person, shared) && h("span", { class: "tag mark" }, " ", key?.slice(0, 9) ?? id, guest && "/", guest && theirs(guest.slice(0, 4))),
    // A host's standing says nothing of who its guest is, unless it is a warning.
    trust && (!host || trust === "changed") && h("span", { class: `trust ${trust}` }, " ", TRUST[trust]),
  ];
}
