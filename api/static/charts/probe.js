// Reading values off a panel, with the pointer or the arrow keys.

import { h, put, svg } from "../dom.js";
import { valueText } from "./axes.js";
import { swatch } from "./marks.js";

const MOST_LINES = 14;
const MOVES = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
  Home: [-Infinity, -Infinity],
  End: [Infinity, Infinity],
};
const entry = (name, value, mark) =>
  h("div", {}, h("span", {}, mark && swatch(mark), name), h("b", {}, value));

// A reader has the pixel positions that can be visited, as `xs` and `ys`, and says what is at each.

function cellReader({ heat, x: across, y: up }, frame) {
  return {
    xs: heat.x.map(frame.x),
    ys: heat.y.map(frame.y),
    read: (column, row) => [
      entry(across.label, valueText(across, heat.x[column])),
      entry(up.label, valueText(up, heat.y[row])),
      entry(heat.scale.label, valueText(heat.scale, heat.values[row][column])),
    ],
  };
}

function markReader(panel, frame) {
  const [along, measured] = frame.sideways ? ["y", "x"] : ["x", "y"];
  const found = new Map();
  for (const mark of panel.marks) {
    mark[along].forEach((position, index) => {
      if (position === null || mark[measured][index] === null) return;
      const key = frame.sideways ? Math.round(position) + 0 : position;
      if (!found.has(key)) found.set(key, new Map());
      found.get(key).set(mark, index);
    });
  }
  const keys = [...found.keys()].sort((a, b) => a - b);
  const text = (value) => valueText(panel[measured], value);
  const describe = ([mark, index]) => {
    const interval =
      mark.lower?.[index] == null ? "" : ` (${text(mark.lower[index])} to ${text(mark.upper[index])})`;
    return entry(mark.label || panel[measured].label, text(mark[measured][index]) + interval, mark);
  };
  const read = (index) => [
    entry(panel[along].label, valueText(panel[along], keys[index])),
    [...found.get(keys[index])].slice(0, MOST_LINES).map(describe),
  ];
  return frame.sideways
    ? { xs: [(frame.left + frame.right) / 2], ys: keys.map(frame.y), read: (_, row) => read(row) }
    : { xs: keys.map(frame.x), ys: [frame.top], read };
}

const nearest = (places, target) =>
  places.reduce(
    (best, place, index) => (Math.abs(place - target) < Math.abs(places[best] - target) ? index : best),
    0,
  );

export function addProbe(holder, picture, panel, frame) {
  const { xs, ys, read } = (panel.heat ? cellReader : markReader)(panel, frame);
  if (!xs.length || !ys.length) return;
  const cursor = svg("path", { class: "cursor" });
  const tip = h("div.tip", { role: "status" });
  picture.append(cursor);
  holder.append(tip);
  let [column, row] = [0, 0];
  const show = () => {
    const [x, y] = [xs[column], ys[row]];
    const [upright, level] = [`M${x},${frame.top}V${frame.bottom}`, `M${frame.left},${y}H${frame.right}`];
    cursor.setAttribute("d", panel.heat ? upright + level : frame.sideways ? "" : upright);
    put(tip, read(column, row));
    const left = x + 14 + tip.offsetWidth < holder.clientWidth ? x + 14 : x - 14 - tip.offsetWidth;
    Object.assign(tip.style, { left: `${Math.max(0, left)}px`, top: `${y + 12}px` });
  };
  const hide = () => {
    cursor.removeAttribute("d");
    put(tip);
  };
  const point = (event) => {
    const box = picture.getBoundingClientRect();
    [column, row] = [nearest(xs, event.clientX - box.left), nearest(ys, event.clientY - box.top)];
    show();
  };
  const within = (index, places) => Math.max(0, Math.min(places.length - 1, index));
  picture.addEventListener("pointermove", point);
  picture.addEventListener("pointerdown", point);
  picture.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hide());
  picture.addEventListener("focus", show);
  picture.addEventListener("blur", hide);
  picture.addEventListener("keydown", (event) => {
    if (event.key === "Escape") hide();
    if (!Object.hasOwn(MOVES, event.key)) return;
    event.preventDefault();
    const [right, down] = MOVES[event.key];
    const rising = ys[0] > ys.at(-1) && Number.isFinite(down);
    [column, row] = [within(column + right, xs), within(row + (rising ? -down : down), ys)];
    show();
  });
}
