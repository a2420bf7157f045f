// A wrapper around the uPlot chart library. It adds the page's colours and time zone, a legend and a cursor
// readout.

import { el, patch } from "./dom.js";
import { timeOfDay, day, fixed, decimalPlacesFor, typesetUnit } from "./format.js";
import { live } from "./live.js";

// Steps between ticks that need only one digit.
const TICK_STEPS = Array.from({ length: 90 }, (_, index) =>
  Number(`${[1, 2, 5][index % 3]}e${Math.floor(index / 3) - 14}`),
);

const followers = new Set(); // for each chart that shares the cursor, a function that moves its own
let isSharing = false;

function shareCursor(left) {
  if (isSharing) return;
  isSharing = true;
  for (const follow of followers) follow(left);
  isSharing = false;
}

/** The value of a CSS variable in the current theme. */
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** uPlot options for an axis in the page's style. */
export const axis = (options) => ({
  stroke: colour("muted"),
  font: `12px ${colour("font")}`,
  labelFont: `12px ${colour("font")}`,
  labelSize: 18,
  grid: { stroke: colour("grid"), width: 1 },
  ticks: { show: false },
  ...options,
});

/** uPlot options for a time axis. The date is shown at the first tick and wherever it changes. */
export function timeAxis() {
  function label(time, step) {
    if (step >= 86400) return day(time);
    if (step < 1) return timeOfDay(time) + (time % 1).toFixed(3).slice(1);
    return timeOfDay(time).slice(0, step < 60 ? 8 : 5);
  }
  const needsDate = (times, index, step) =>
    step < 86400 && (!index || day(times[index]) !== day(times[index - 1]));
  const values = (_, times, _axis, _space, step) =>
    times.map((time, index) => label(time, step) + (needsDate(times, index, step) ? `\n${day(time)}` : ""));
  return axis({ space: 90, size: 42, values });
}

/** uPlot options for a numeric axis. */
export const valueAxis = (label, options) =>
  axis({
    label: label === "1" ? "" : typesetUnit(label),
    incrs: TICK_STEPS,
    values: (_, ticks, _axis, _space, step) => ticks.map((tick) => fixed(tick, decimalPlacesFor(step) - 1)),
    size: (_, labels) => 14 + 7.5 * Math.max(3, ...(labels ?? []).map((text) => text.length)),
    ...options,
  });

/** uPlot options for a line. `stroke` names a CSS variable. */
export const line = (stroke, width = 1.5, dash = []) => ({
  stroke: colour(stroke),
  width,
  dash: dash.map((length) => length * devicePixelRatio),
  points: { show: false },
});

/** The edge of a band, which has no line of its own. */
export const edge = () => ({ stroke: "transparent", points: { show: false } });

/** A legend entry: a sample of the line, and its label. */
export function legendItem(label, stroke, width = 1.5, dash = []) {
  const path = el("path", {
    d: "M0 6h24",
    stroke: colour(stroke),
    "stroke-width": width,
    "stroke-dasharray": dash.join(" "),
  });
  return el("span", el("svg", { width: 24, height: 12, "aria-hidden": true }, path), label);
}

/**
 * Builds a chart, as `{ node, draw, clear }`. `read(index, plot)` returns the text for the point under the
 * cursor. `zoom(start, end)` is called when the user drags over a span. `signal` destroys the chart.
 * With `sharesCursor`, the cursor moves with that of the other such charts. The arrow keys move it too.
 */
export function chart({ label, height, signal, read, zoom, sharesCursor = false }) {
  const canvas = el("div.plot", { role: "img", "aria-label": label, tabindex: 0 });
  const legend = el("div.key");
  const readout = el("div.readout");
  canvas.style.height = `${height}px`;
  let plot, dragging, isRedrawing;
  const size = () => ({ width: canvas.clientWidth, height });
  const resizeObserver = new ResizeObserver(() => plot?.setSize(size()));
  resizeObserver.observe(canvas);
  canvas.onpointerdown = () => (dragging = true);
  canvas.onkeydown = (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!direction || !plot) return;
    event.preventDefault();
    const { clientWidth: width } = plot.over;
    const step = (direction * width) / (event.shiftKey ? 10 : 100);
    const left = plot.cursor.left < 0 ? width / 2 : Math.min(Math.max(plot.cursor.left + step, 0), width);
    plot.setCursor({ left, top: 1 });
  };
  const follow = (left) => plot && plot.cursor.left !== left && plot.setCursor({ left, top: left < 0 ? left : 1 });
  if (sharesCursor) followers.add(follow);
  addEventListener("pointerup", () => setTimeout(() => (dragging = false)), { signal });
  signal.addEventListener("abort", () => {
    followers.delete(follow);
    resizeObserver.disconnect();
    plot?.destroy();
  });

  const hooks = {
    setCursor: [
      ({ cursor }) => patch(readout, cursor.idx != null && cursor.left >= 0 && read(cursor.idx, plot)),
      ({ cursor }) => sharesCursor && !isRedrawing && shareCursor(cursor.left),
    ],
    setSelect: [
      ({ select: { left, width } }) =>
        width > 4 && zoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x")),
    ],
  };

  function clear(message) {
    plot?.destroy();
    plot = null;
    patch(canvas, message && el("p.empty", message));
    patch(legend);
  }

  function draw(options, data, legendItems) {
    if (dragging && plot?.select.width) return;
    const { left = -10, top = -10 } = plot?.cursor ?? {};
    clear();
    isRedrawing = true; // A new plot has no cursor at first, and the others must keep theirs.
    const cursor = {
      y: false,
      points: { show: false },
      drag: { x: !!zoom, y: false, setScale: false },
      bind: { dblclick: () => null },
    };
    const tzDate = (time) => uPlot.tzDate(new Date(time * 1000), live.site.timezone);
    const defaults = { ...size(), cursor, tzDate, legend: { show: false }, padding: [10, 24, 0, 0] };
    plot = new uPlot({ ...defaults, ...options, hooks: { ...hooks, ...options.hooks } }, data, canvas);
    queueMicrotask(() => {
      if (left >= 0) plot?.setCursor({ left, top });
      isRedrawing = false;
    });
    patch(legend, legendItems);
  }

  return { node: el("figure", canvas, el("figcaption", legend, readout)), draw, clear };
}

/**
 * Returns a uPlot hook that calls `paint` to draw in CSS pixels from the plot's corner, clipped to the plot.
 */
export const painter = (paint) => (plot) => {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.translate(bbox.left, bbox.top);
  ctx.clip(new Path2D(`M0 0h${bbox.width}v${bbox.height}H0z`));
  ctx.scale(devicePixelRatio, devicePixelRatio);
  const [x, y] = ["x", "y"].map((scale) => (value) => plot.valToPos(value, scale));
  paint(ctx, { x, y, width: bbox.width / devicePixelRatio, height: bbox.height / devicePixelRatio });
  ctx.restore();
};
