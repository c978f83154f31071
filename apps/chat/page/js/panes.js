// Which pane a narrow window shows, and which tab the panel.
import { $ } from "./dom.js";
import { changed, on, state } from "./state.js";

/** @param {string} pane */
function show(pane) {
  $("app").dataset.pane = pane;
  changed("pane");
}

for (const control of document.querySelectorAll("[data-show]")) {
  control.addEventListener("click", () => {
    const pane = control.getAttribute("data-show") ?? "";
    show(pane);
    $({ list: "sidebar", panel: "tabs" }[pane] ?? "chat").querySelector("button")?.focus();
  });
}
on(["open"], () => show("chat"));

$("widen").onclick = () => $("widen").setAttribute("aria-pressed", String($("app").classList.toggle("wide")));

const panels = ["network", "tables", "traffic"];

/** @param {string} chosen */
function choose(chosen) {
  state.panel = chosen;
  for (const panel of panels) {
    $(panel).hidden = panel !== chosen;
    $(`tab-${panel}`).setAttribute("aria-selected", String(panel === chosen));
    $(`tab-${panel}`).tabIndex = panel === chosen ? 0 : -1;
  }
  changed("panel");
}

for (const panel of panels) $(`tab-${panel}`).onclick = () => choose(panel);
$("tabs").onkeydown = (event) => {
  const step = { ArrowLeft: panels.length - 1, ArrowRight: 1 }[event.key];
  if (!step) return;
  choose(panels[(panels.indexOf(state.panel) + step) % panels.length]);
  $(`tab-${state.panel}`).focus();
};
choose(state.panel);
