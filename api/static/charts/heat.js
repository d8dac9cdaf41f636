// Heat maps. Their cells are too many for SVG, so they are painted on a canvas beneath it.

import { h, newId, svg } from "../dom.js";
import { caption, tickText, widthOf, wrap } from "./axes.js";

const MISSING = "#c9ced3";
const channels = (colour) => [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
const labelled = (heat) => heat.stops.filter((_, index) => index % 2 === 0);

function colourScale({ stops, colours }) {
  const levels = colours.map(channels);
  return (value) => {
    if (value === null) return MISSING;
    const below = Math.min(
      stops.length - 2,
      Math.max(
        0,
        stops.findLastIndex((stop) => stop <= value),
      ),
    );
    const share = (value - stops[below]) / (stops[below + 1] - stops[below]);
    return `rgb(${levels[below].map((level, index) => Math.round(level + share * (levels[below + 1][index] - level)))})`;
  };
}

export function paint(heat, { x, y, left, right, top, bottom }) {
  const ratio = Math.max(2, devicePixelRatio);
  const canvas = h("canvas", {
    width: Math.round(ratio * (right - left)),
    height: Math.round(ratio * (bottom - top)),
  });
  Object.assign(canvas.style, {
    left: `${left}px`,
    top: `${top}px`,
    width: `${right - left}px`,
    height: `${bottom - top}px`,
  });
  const [context, colourOf] = [canvas.getContext("2d"), colourScale(heat)];
  const xs = heat.x_edges.map((edge) => Math.round(ratio * (x(edge) - left)));
  const ys = heat.y_edges.map((edge) => Math.round(ratio * (y(edge) - top)));
  heat.values.forEach((line, row) =>
    line.forEach((value, column) => {
      context.fillStyle = colourOf(value);
      context.fillRect(xs[column], ys[row], xs[column + 1] - xs[column], ys[row + 1] - ys[row]);
    }),
  );
  return canvas;
}

export const barWidth = (heat) =>
  50 + Math.max(...labelled(heat).map((stop) => widthOf(tickText(heat.scale, stop))));

export function colourBar(heat, { right, top, bottom }) {
  const [id, last] = [newId(), heat.stops.length - 1];
  const stops = heat.colours.map((colour, index) =>
    svg("stop", { offset: index / last, "stop-color": colour }),
  );
  return [
    svg("linearGradient", { id, x1: 0, x2: 0, y1: 1, y2: 0 }, stops),
    svg("rect", { x: right + 10, y: top, width: 12, height: bottom - top, fill: `url(#${id})` }),
    labelled(heat).map((stop, index) =>
      caption(
        [tickText(heat.scale, stop)],
        right + 27,
        bottom - ((bottom - top) * 2 * index) / last,
        "start",
      ),
    ),
    caption(
      wrap(heat.scale.label, bottom - top + 20, 1),
      right + barWidth(heat) - 10,
      (top + bottom) / 2,
      "middle",
      -90,
      "axis-title",
    ),
  ];
}
