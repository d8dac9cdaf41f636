// Scales, ticks and the frame of a panel.

import { svg } from "../dom.js";
import { number, percent } from "../format.js";

const ruler = document.createElement("canvas").getContext("2d");

export function widthOf(text) {
  ruler.font = "12px system-ui, sans-serif";
  return ruler.measureText(text).width;
}

/** At most `most` lines that fit in `width` pixels, the last cut short if need be. */
export function wrap(text, width, most) {
  const lines = [];
  for (const word of text.split(" ")) {
    const joined = `${lines.at(-1)} ${word}`;
    if (lines.length && (widthOf(joined) <= width || lines.length === most)) lines[lines.length - 1] = joined;
    else lines.push(word);
  }
  return lines.map((line) => {
    while (line.length > 2 && widthOf(line) > width) line = `${line.slice(0, -2)}…`;
    return line;
  });
}

export function scale(axis, from, to) {
  const position = axis.log ? Math.log : (value) => value;
  const [low, high] = [position(axis.low), position(axis.high)];
  return (value) => from + ((position(value) - low) / (high - low)) * (to - from);
}

export function valueText(axis, value, digits = 4) {
  if (axis.categories) return axis.categories[Math.round(value)];
  return axis.percent ? percent(value, digits) : number(value, digits);
}

export function tickText(axis, value) {
  const size = Math.abs(value);
  return !axis.percent && size >= 1e6 && size < 1e12
    ? `${number(value / 1e6, 10)}M`
    : valueText(axis, value, 10);
}

/** About `wanted` round values within the axis. */
export function ticks(axis, wanted) {
  const { low, high } = axis;
  if (axis.categories) return axis.categories.map((_, index) => index);
  const found = [];
  if (axis.log && high / low >= 5) {
    const decades = Math.log10(high / low);
    for (
      let power = Math.floor(Math.log10(low));
      power <= Math.log10(high) + 1e-9;
      power += Math.ceil(decades / wanted)
    ) {
      found.push(
        ...(3 * decades <= wanted + 1 || decades < 1.5 ? [1, 2, 5] : [1]).map((digit) => digit * 10 ** power),
      );
    }
    return found.filter((value) => value >= low * (1 - 1e-9) && value <= high * (1 + 1e-9));
  }
  const rough = (high - low) / wanted;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((digit) => digit * unit >= 0.8 * rough);
  const first = Math.ceil(low / step - 1e-9);
  for (let index = 0; index < 50 && (first + index) * step <= high + 1e-9 * step; index++)
    found.push((first + index) * step + 0);
  return found;
}

/** Lines of text, centred vertically on (x, y) and turned about it. */
export function caption(lines, x, y, anchor, turn = 0, kind = "tick") {
  const spans = lines.map((line, index) =>
    svg("tspan", { x: 0, y: 13 * (index - (lines.length - 1) / 2) + 4 }, line),
  );
  return svg(
    "text",
    { class: kind, "text-anchor": anchor, transform: `translate(${x} ${y}) rotate(${turn})` },
    spans,
  );
}

const widest = (texts) => Math.max(0, ...texts.map(widthOf));

/** Where the plot lies in a panel of some width, with its scales and its drawn axes. */
export function frame(panel, width, rightMargin) {
  const { x: across, y: up } = panel;
  const sideways = up.categories && !panel.heat;
  let plotHeight = Math.max(220, Math.min(420, 0.56 * width));
  if (sideways)
    plotHeight =
      up.categories.length * Math.max(30, 15 / Math.min(1, ...panel.marks.map((mark) => mark.width)));
  else if (up.categories) plotHeight = Math.max(plotHeight, 14 * up.categories.length);
  const upTicks = ticks(up, plotHeight / 55);
  const upLabels = upTicks.map((value) =>
    up.categories ? wrap(up.categories[value], 0.36 * width, sideways ? 2 : 1) : [tickText(up, value)],
  );
  const upTitle = up.label ? wrap(up.label, plotHeight + 10, 2) : [];
  const left = 12 + widest(upLabels.flat()) + (up.label ? 10 + 13 * upTitle.length : 0);
  const [right, top, bottom] = [width - rightMargin, 10, 10 + plotHeight];
  const x = scale(across, left, right);
  const y = up.categories ? scale(up, top, bottom) : scale(up, bottom, top);
  const every = across.categories ? Math.ceil((12 * across.categories.length) / (right - left)) : 1;
  const acrossTicks = ticks(
    across,
    Math.max(
      widthOf(tickText(across, Number(across.high.toPrecision(2)))) > 40 ? 2.5 : 3.6,
      (right - left) / 80,
    ),
  ).filter((_, index) => index % every === 0);
  const acrossLabels = acrossTicks.map((value) => wrap(tickText(across, value), 150, 1));
  const below = across.categories ? 14 + widest(acrossLabels.flat()) : 26;
  const acrossTitle = across.label ? wrap(across.label, width - 20, 2) : [];
  const middle = Math.min((left + right) / 2, width - widest(acrossTitle) / 2 - 2);
  const line = (kind, x1, y1, x2, y2) => svg("line", { class: kind, x1, y1, x2, y2 });
  const nodes = [
    !panel.heat &&
      (sideways
        ? acrossTicks.map((value) => line("grid", x(value), top, x(value), bottom))
        : upTicks.map((value) => line("grid", left, y(value), right, y(value)))),
    line("spine", left, bottom, right, bottom),
    svg(
      "g",
      { class: "y-ticks" },
      upTicks.map((value, index) => caption(upLabels[index], left - 7, y(value), "end")),
    ),
    svg(
      "g",
      { class: "x-ticks" },
      acrossTicks.map((value, index) =>
        across.categories
          ? caption(acrossLabels[index], x(value), bottom + 6, "end", -90)
          : [
              line("spine", x(value), bottom, x(value), bottom + 4),
              caption(acrossLabels[index], x(value), bottom + 14, "middle"),
            ],
      ),
    ),
    caption(upTitle, 2 + 6.5 * upTitle.length, (top + bottom) / 2, "middle", -90, "axis-title"),
    caption(acrossTitle, middle, bottom + below + 3 + 6.5 * acrossTitle.length, "middle", 0, "axis-title"),
  ];
  return {
    x,
    y,
    left,
    right,
    top,
    bottom,
    sideways,
    nodes,
    height: bottom + below + 8 + 13 * acrossTitle.length,
  };
}
