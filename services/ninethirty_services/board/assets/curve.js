// The share of series opened, over time. Time is logarithmic: most of a market opens in its first seconds.

import { h } from "./dom.js";
import { clock, percent } from "./words.js";

const TICKS = [1, 2, 5, 10, 30, 60, 120, 300, 900, 3600, 14400];
const MILESTONES = [50, 90, 99];
const LEAST_SECONDS = 10;

const offset = (seconds) =>
  `+${seconds < 60 ? `${seconds}s` : seconds < 3600 ? `${seconds / 60}m` : `${seconds / 3600}h`}`;

export function curve(points, total, now) {
  if (!points.length) return h("p.empty.tall", "No series has opened yet.");
  const seconds = (ts) => (Date.parse(ts) - Date.parse(points[0].ts)) / 1000;
  const last = points.at(-1);
  // Once the openings have stopped, the hours that follow would only squeeze them.
  const end = Math.max(seconds(last.ts), Math.min(seconds(now), Math.max(2 * seconds(last.ts), 180)));
  const span = Math.max(end * 1.08, LEAST_SECONDS);
  const x = (at) => ((100 * Math.log1p(at)) / Math.log1p(span)).toFixed(2);
  const y = (opened) => (100 - (100 * opened) / total).toFixed(2);
  const steps = points.map((point) => `H${x(seconds(point.ts))}V${y(point.opened)}`).join("");
  const line = `M0 100${steps}H${x(end)}`;

  const label = `${percent(last.opened, total)} of series had opened by ${clock(last.ts)}`;
  const chart = h(
    "svg.chart",
    { role: "img", "aria-label": label },
    [0, 25, 50, 75, 100].map((share) => [
      h("line", { x1: 0, x2: "100%", y1: `${100 - share}%`, y2: `${100 - share}%` }),
      h("text", { x: -8, y: `${100 - share}%`, dy: 4, "text-anchor": "end" }, `${share}%`),
    ]),
    [0, ...TICKS.filter((tick) => tick <= span)].map((tick) => {
      const text = tick ? offset(tick) : points[0].ts.slice(11, 16);
      return h("text", { x: `${x(tick)}%`, y: "100%", dy: 19, "text-anchor": "middle" }, text);
    }),
    h(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      h("path.area", { d: `${line}V100Z` }),
      h("path.line", { d: line }),
    ),
    h("circle", { cx: `${x(end)}%`, cy: `${y(last.opened)}%`, r: 4 }),
  );
  return h("div.curve", chart);
}

export function milestones(points, total) {
  const reached = MILESTONES.map((share) => [
    share,
    points.find((point) => 100 * point.opened >= share * total),
  ]);
  return h(
    "span.milestones",
    reached.map(
      ([share, point]) =>
        point && h("span", `${share}% by `, h("b", point.ts.slice(11, 21).replace(/\.0$/, ""))),
    ),
  );
}
