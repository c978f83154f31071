// Traffic over the last two minutes at most, as charts.
import { $, h, render, svg } from "./dom.js";
import { bytes } from "./format.js";
import { on, state } from "./state.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [440, 190, 78, 8, 166];

/**
 * The least round number that is not below n, in the unit that n is shown in.
 * @param {number} n
 */
function roundUp(n) {
  const binary = 1024 ** Math.floor(Math.log2(n) / 10);
  const unit = binary * 10 ** Math.floor(Math.log10(n / binary));
  return unit * ([1, 2, 4, 6, 8].find((step) => step * unit >= n) ?? 10);
}

/** @param {import("./types.js").Chart} chart */
function draw({ title, series }) {
  const seconds = [30, 60].find((span) => series[0].rates.length <= span) ?? 120;
  const top = roundUp(Math.max(100, ...series.flatMap(({ rates }) => rates)));
  const x = (/** @type {number} */ ago) => WIDTH - 1 - (ago / seconds) * (WIDTH - 1 - LEFT);
  const y = (/** @type {number} */ rate) => BOTTOM - (rate / top) * (BOTTOM - TOP);
  const grid = [0, top / 2, top].flatMap((rate) => [
    svg("line", { x1: LEFT, x2: WIDTH, y1: y(rate), y2: y(rate) }),
    svg("text", { x: LEFT - 8, y: y(rate) + 4, "text-anchor": "end" }, rate ? `${bytes(rate)}/s` : "0"),
  ]);
  const times = [[`${seconds} s ago`, "start"], [`${seconds / 2} s`, "middle"], ["now", "end"]].map(([label, anchor], i) =>
    svg("text", { x: x(seconds - (i * seconds) / 2), y: HEIGHT - 6, "text-anchor": anchor }, label));
  const curves = series.map(({ rates }, i) => {
    const points = rates.map((rate, j) => `${x(rates.length - 1 - j).toFixed(1)},${y(rate).toFixed(1)}`).join(" ");
    return svg("g", { "data-series": i },
      svg("polygon", { points: `${x(rates.length - 1)},${BOTTOM} ${points} ${x(0)},${BOTTOM}` }),
      svg("polyline", { points }));
  });
  return h("figure", {},
    h("figcaption", {}, title),
    h("ul", { class: "keys" }, ...series.map(({ name, rates }, i) =>
      h("li", { "data-series": i }, `${name} `, h("b", {}, `${bytes(rates.at(-1) ?? 0)}/s`)))),
    svg("svg", { class: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title }, ...grid, ...times, ...curves));
}

on(["traffic"], () => render($("traffic"), ...state.traffic.map(draw)));
