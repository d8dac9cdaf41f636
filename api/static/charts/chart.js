// Draws the description that `GET /v1/jobs/{id}/figures/{name}?format=json` gives.

import { h, newId, put, svg } from "../dom.js";
import { frame as frameOf } from "./axes.js";
import { barWidth, colourBar, paint } from "./heat.js";
import { drawMarks, swatch } from "./marks.js";
import { addProbe } from "./probe.js";

const LEAST_PANEL_WIDTH = 330;
const GAP = 20;

function drawPanel(panel, title, width) {
  const frame = frameOf(panel, width, panel.heat ? barWidth(panel.heat) : 22);
  const [id, { left, right, top, bottom }] = [newId(), frame];
  const plotted = [panel.heat?.scale.label, panel.y.label, panel.x.label].filter(Boolean).join(" by ");
  const label = `${panel.title || title}: ${plotted}. The arrow keys read its values.`;
  const picture = svg(
    "svg",
    {
      width,
      height: frame.height,
      role: "application",
      "aria-roledescription": "chart",
      "aria-label": label,
      tabindex: 0,
    },
    svg(
      "clipPath",
      { id },
      svg("rect", { x: left - 5, y: top - 5, width: right - left + 10, height: bottom - top + 10 }),
    ),
    frame.nodes,
    svg("g", { "clip-path": `url(#${id})` }, drawMarks(panel, frame)),
    panel.heat && colourBar(panel.heat, frame),
  );
  const holder = h("div.plot", {}, panel.heat && paint(panel.heat, frame), picture);
  addProbe(holder, picture, panel, frame);
  return h("div.panel", {}, panel.title && h("h4", {}, panel.title), holder);
}

export function drawChart(chart) {
  const panels = h("div.panels");
  const named = chart.panels.flatMap((panel) => panel.marks).filter((mark) => mark.label);
  const legend = [...new Map(named.map((mark) => [mark.label, mark])).values()];
  let drawnAt = 0;
  const observer = new ResizeObserver(() =>
    requestAnimationFrame(() => {
      const room = panels.clientWidth;
      if (!panels.isConnected) observer.disconnect();
      if (!room || room === drawnAt) return;
      drawnAt = room;
      const count = chart.panels.length;
      const across = Math.max(1, Math.min(count === 4 ? 2 : count, 3, Math.floor(room / LEAST_PANEL_WIDTH)));
      const width = Math.min(
        chart.panels[0]?.heat ? 860 : room,
        Math.floor((room - GAP * (across - 1)) / across),
      );
      put(
        panels,
        chart.panels.map((panel) => drawPanel(panel, chart.title, width)),
      );
    }),
  );
  observer.observe(panels);
  return h(
    "figure.chart",
    {},
    h("figcaption", {}, h("h3", {}, chart.title), chart.subtitle && h("p.hint", {}, chart.subtitle)),
    legend.length > 0 &&
      h(
        "ul.legend",
        {},
        legend.map((mark) => h("li", {}, swatch(mark), mark.label)),
      ),
    panels,
    chart.notes.length > 0 && h("p.hint", {}, chart.notes.join(" ")),
  );
}
