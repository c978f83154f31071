// All that the page knows, and who wants to hear when it changes.
/** @import {Chart, Conversation, Entry, EntryWindow, GuestList, Keeping, Lab, Network, Peer, Person, Table, Update, View} from "./types.js" */

const address = new URLSearchParams(location.hash.slice(1));

export const state = {
  /** The vertex that the page is, in an emulation. */
  vertex: Number(address.get("as")) || 1,
  /** The key of the open conversation. */
  open: address.get("in") ?? "",
  /** The id of the node that is selected on the map. */
  selected: "",
  panel: "network",
  maxFile: 0,
  /** @type {Person} */
  self: { id: "", name: "" },
  /** @type {Conversation[]} */
  conversations: [],
  /** @type {View} What the page has asked for. */
  view: { conversation: address.get("in") ?? "", around: 0 },
  /** @type {EntryWindow | undefined} What it has got. */
  window: undefined,
  /** @type {Entry[]} Those of the window, oldest first. */
  entries: [],
  /** An entry to go to, once it is there. */
  goal: 0,
  /** @type {Keeping | undefined} A guest is not told. */
  storage: undefined,
  /** Whether the network has a key. */
  keyed: false,
  /** @type {GuestList | undefined} Only with --guests. */
  guests: undefined,
  /** @type {Network} */
  network: { peers: [], links: [] },
  /** @type {Map<string, Peer>} */
  peers: new Map(),
  /** @type {Lab | undefined} */
  lab: undefined,
  /** @type {Table[]} */
  tables: [],
  /** @type {Chart[]} */
  traffic: [],
};

/** @typedef {"chat" | "open" | "view" | "sent" | "online" | "guests" | "network" | "lab" | "selected" | "panel" | "pane" | "tables" | "traffic"} Topic */

/** @type {{topics: Topic[], listener: () => void}[]} */
const listeners = [];

/** @type {(topics: Topic[], listener: () => void) => void} */
export const on = (topics, listener) => void listeners.push({ topics, listener });

/** @param {Topic} topic */
export function changed(topic) {
  for (const { topics, listener } of listeners) if (topics.includes(topic)) listener();
}

/** The open conversation, or the one that the server has picked while that is not there. */
export const current = () =>
  state.conversations.find((c) => c.key === state.open) ?? state.conversations.find((c) => c.key === state.window?.conversation);

/** @param {Conversation | undefined} c */
export const entriesOf = (c) => (c && state.window?.conversation === c.key ? state.entries : []);

/**
 * An update has only the entries of its window that are new to this connection, or have changed.
 * @param {Update} update
 */
export function merge({ self, conversations, entries, window, storage, keyed = false }) {
  const byID = new Map([...state.entries, ...entries].map((entry) => [entry.id, entry]));
  const kept = [...byID.values()].filter(({ id }) => window && window.first <= id && id <= window.last).sort((a, b) => a.id - b.id);
  Object.assign(state, { self, conversations, entries: kept, window, storage, keyed });
  changed("chat");
}

/** @type {(conversation: string, around: number) => void} */
export function look(conversation, around) {
  if (state.view.conversation === conversation && state.view.around === around) return;
  state.view = { conversation, around };
  changed("view");
}

/** Keeps the vertex and the conversation in the address, for a reload. */
export function remember() {
  const place = new URLSearchParams({ ...(state.lab && { as: String(state.vertex) }), in: state.open });
  history.replaceState(null, "", `#${place}`);
}

/** @type {(key: string, goal?: number) => void} */
export function open(key, goal = 0) {
  state.open = key;
  state.goal = goal;
  remember();
  changed("open");
}

/** @param {string} id */
export function select(id) {
  state.selected = id;
  changed("selected");
}
