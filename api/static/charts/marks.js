// Lines, bands, points, bars and rules, as SVG.

import { svg } from "../dom.js";

const at = (x, y) => `${x.toFixed(2)},${y.toFixed(2)}`;

/** The runs of positions at which none of the columns is null. */
function runs(...columns) {
  const found = [[]];
  columns[0].forEach((_, index) => {
    if (columns.every((column) => column[index] !== null)) found.at(-1).push(index);
    else found.push([]);
  });
  return found.filter((run) => run.length);
}

function line(mark, { x, y }) {
  const trace = (run, values) => run.map((index) => at(x(mark.x[index]), y(values[index]))).join("L");
  const outline = (run) => `M${trace(run, mark.upper)}L${trace(run.toReversed(), mark.lower)}Z`;
  const parts = runs(mark.x, mark.y);
  return [
    mark.lower &&
      svg("path", {
        class: "band",
        fill: mark.colour,
        d: runs(mark.x, mark.lower, mark.upper).map(outline).join(""),
      }),
    svg("path", {
      class: "line",
      stroke: mark.colour,
      d: parts.map((run) => `M${trace(run, mark.y)}`).join(""),
    }),
    parts
      .filter((run) => run.length === 1)
      .map(([i]) => svg("circle", { cx: x(mark.x[i]), cy: y(mark.y[i]), r: 2.5, fill: mark.colour })),
  ];
}

function whiskers(mark, { x, y, sideways }) {
  if (!mark.lower) return null;
  const end = (index, value) => (sideways ? at(x(value), y(mark.y[index])) : at(x(mark.x[index]), y(value)));
  const known = runs(mark.x, mark.y, mark.lower, mark.upper).flat();
  const d = known
    .map((index) => `M${end(index, mark.lower[index])}L${end(index, mark.upper[index])}`)
    .join("");
  return svg("path", { class: "whiskers", d, stroke: mark.shape === "bars" ? "currentColor" : mark.colour });
}

function points(mark, frame) {
  const look = {
    r: mark.style === "faint" ? 2 : 3.5,
    stroke: mark.colour,
    fill: mark.style === "hollow" ? "#fff" : mark.colour,
  };
  const dot = (index) => svg("circle", { cx: frame.x(mark.x[index]), cy: frame.y(mark.y[index]), ...look });
  return [whiskers(mark, frame), runs(mark.x, mark.y).flat().map(dot)];
}

function bars(mark, frame) {
  const half = 0.47 * mark.width;
  const bar = (index) => {
    const [x, y] = [mark.x[index], mark.y[index]];
    const [x1, x2] = (frame.sideways ? [0, x] : [x - half, x + half]).map(frame.x);
    const [y1, y2] = (frame.sideways ? [y - half, y + half] : [0, y]).map(frame.y);
    return svg("rect", {
      x: Math.min(x1, x2),
      y: Math.min(y1, y2),
      width: Math.abs(x2 - x1),
      height: Math.abs(y2 - y1),
      fill: mark.colour,
    });
  };
  return [runs(mark.x, mark.y).flat().map(bar), whiskers(mark, frame)];
}

const SHAPES = { bars, line, points };

/** Bars lie lowest and points highest. Where lines coincide, the first one shows. */
export function drawMarks(panel, frame) {
  const layers = Object.entries(SHAPES).map(([shape, draw]) =>
    panel.marks
      .filter((mark) => mark.shape === shape)
      .map((mark) =>
        svg("g", { class: `mark ${shape} ${mark.style}`, "data-label": mark.label }, draw(mark, frame)),
      )
      .reverse(),
  );
  const rules = panel.rules.map(({ axis, value }) => {
    const [x1, y1, x2, y2] =
      axis === "x"
        ? [frame.x(value), frame.top, frame.x(value), frame.bottom]
        : [frame.left, frame.y(value), frame.right, frame.y(value)];
    return svg("line", { class: value ? "rule dashed" : "rule", x1, y1, x2, y2 });
  });
  return [layers[0], rules, layers.slice(1)];
}

export function swatch({ shape, colour, style }) {
  const sample = {
    line: () => svg("path", { class: "line", d: "M1,7H21", stroke: colour }),
    bars: () => svg("rect", { x: 4, y: 1, width: 14, height: 12, rx: 2, fill: colour }),
    points: () =>
      svg("circle", { cx: 11, cy: 7, r: 3.5, stroke: colour, fill: style === "hollow" ? "#fff" : colour }),
  }[shape];
  return svg("svg", { class: `swatch ${style}`, width: 22, height: 14, "aria-hidden": "true" }, sample());
}
