// Makes web addresses in a text clickable. A link always shows the address that it opens.
import { h } from "./dom.js";

// It stops at anything invisible, which could make the address read as another.
const ADDRESS = /\bhttps?:\/\/[^\s<>"\p{C}]+/giu;

/**
 * Drops the punctuation that belongs to the sentence around an address.
 * @param {string} address
 */
function trim(address) {
  let end = address.length;
  let spare = address.split(")").length - address.split("(").length;
  while (".,;:!?'»”]".includes(address[end - 1]) || (address[end - 1] === ")" && spare-- > 0)) end--;
  return address.slice(0, end);
}

/** @type {(address: string) => string | undefined} */
function target(address) {
  try {
    const { href, username, password } = new URL(address);
    return username || password ? undefined : href; // What comes before an @ only looks like the site.
  } catch {
    return undefined;
  }
}

/** @param {string} text */
export function withLinks(text) {
  const parts = [];
  let from = 0;
  for (const match of text.matchAll(ADDRESS)) {
    const address = trim(match[0]);
    const href = target(address);
    if (!href) continue;
    parts.push(text.slice(from, match.index), h("a", { href, dir: "ltr", target: "_blank", rel: "noopener noreferrer" }, address));
    from = match.index + address.length;
  }
  return [...parts, text.slice(from)];
}
