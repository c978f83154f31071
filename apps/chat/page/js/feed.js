// The connection on which the server tells the page what has changed.
import { url } from "./api.js";
import { $ } from "./dom.js";
import { launch } from "./map/flights.js";
import { changed, merge, on, remember, state } from "./state.js";
import { askName, showApp } from "./welcome.js";

const NO_SUCH_VERTEX = 1008;

/** @type {WebSocket | undefined} */
let socket;
let retry = 0;
let failures = 0;

export function connect() {
  clearTimeout(retry);
  if (socket) {
    socket.onclose = socket.onmessage = null;
    socket.close();
  }
  const { conversation, around } = state.view;
  socket = new WebSocket(url("events", { conversation, around: String(around) }).replace(/^http/, "ws"));
  socket.onopen = () => {
    failures = 0;
    $("offline").hidden = true;
    tell();
    changed("online");
  };
  socket.onmessage = (event) => {
    /** @type {import("./types.js").News} */
    const news = JSON.parse(event.data);
    if (news.chat) {
      showApp(news.chat.self);
      merge(news.chat);
    }
    take(news);
  };
  socket.onclose = (event) => {
    if (event.code === NO_SUCH_VERTEX) state.vertex = 1;
    if (failures > 0) explainSilence();
    retry = setTimeout(connect, Math.min(3000, 200 * 2 ** failures++));
  };
}

async function explainSilence() {
  const before = failures;
  const refused = await fetch(url("icon.svg")).then(({ status }) => status === 403, () => false);
  if (failures < before) return;
  if (!document.body.classList.contains("guest")) {
    $("offline").textContent = "Reconnecting to mchannel… If you have restarted it, open the new address that it printed.";
  } else if (refused) {
    $("offline").textContent = "Your invitation has ended. Ask your host for a new one.";
    $("app").hidden = $("welcome").hidden = true;
  } else {
    $("offline").textContent = "Reconnecting… Check that you are on your host's Wi-Fi. You will get what you miss.";
  }
  $("offline").hidden = false;
}

// After a locked screen, a phone's socket may be dead without knowing it.
document.addEventListener("visibilitychange", () => !document.hidden && state.self.guest && connect());

/** @param {import("./types.js").News} news */
function take({ welcome, limits, guests, network, lab, tables, traffic, flights }) {
  if (welcome) askName(welcome, connect);
  if (guests) {
    state.guests = guests;
    changed("guests");
  }
  if (limits) state.maxFile = limits.file;
  if (flights) launch(flights);
  if (network) {
    state.network = network;
    state.peers = new Map(network.peers.map((peer) => [peer.id, peer]));
    changed("network");
  }
  if (lab) {
    state.lab = lab;
    changed("lab");
  }
  if (tables) {
    state.tables = tables;
    changed("tables");
  }
  if (traffic) {
    state.traffic = traffic;
    changed("traffic");
  }
}

function tell() {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ panel: state.panel, view: state.view }));
}
on(["panel", "view"], tell);

/**
 * Makes the page another node of the emulation.
 * @param {number} vertex
 */
export function become(vertex) {
  state.vertex = vertex;
  state.selected = "";
  remember();
  connect();
}
