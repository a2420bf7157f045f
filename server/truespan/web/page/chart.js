// uPlot in the page's own manner: its colours, its time zone, a key, and a line that reads out the cursor.

import { el, patch } from "./dom.js";
import { clock, day, fixed, placesOf, typeset } from "./format.js";
import { live } from "./live.js";

// Steps between ticks that need only one digit.
const STEPS = Array.from({ length: 90 }, (_, index) =>
  Number(`${[1, 2, 5][index % 3]}e${Math.floor(index / 3) - 14}`),
);

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const axis = (options) => ({
  stroke: colour("muted"),
  font: `12px ${colour("font")}`,
  labelFont: `12px ${colour("font")}`,
  labelSize: 18,
  grid: { stroke: colour("grid"), width: 1 },
  ticks: { show: false },
  ...options,
});

export function timeAxis() {
  function label(time, step) {
    if (step >= 86400) return day(time);
    if (step < 1) return clock(time) + (time % 1).toFixed(3).slice(1);
    return clock(time).slice(0, step < 60 ? 8 : 5);
  }
  const dated = (times, index, step) =>
    step < 86400 && (!index || day(times[index]) !== day(times[index - 1]));
  const values = (_, times, _axis, _space, step) =>
    times.map((time, index) => label(time, step) + (dated(times, index, step) ? `\n${day(time)}` : ""));
  return axis({ space: 90, size: 42, values });
}

export const valueAxis = (label, options) =>
  axis({
    label: typeset(label),
    incrs: STEPS,
    values: (_, ticks, _axis, _space, step) => ticks.map((tick) => fixed(tick, placesOf(step) - 1)),
    size: (_, labels) => 14 + 7.5 * Math.max(3, ...(labels ?? []).map((text) => text.length)),
    ...options,
  });

export const line = (stroke, width = 1.5, dash = []) => ({
  stroke: colour(stroke),
  width,
  dash: dash.map((length) => length * devicePixelRatio),
  points: { show: false },
});

/** The edge of a band, which has no line of its own. */
export const edge = () => ({ stroke: "transparent", points: { show: false } });

export function keyItem(label, stroke, width = 1.5, dash = []) {
  const path = el("path", {
    d: "M0 6h24",
    stroke: colour(stroke),
    "stroke-width": width,
    "stroke-dasharray": dash.join(" "),
  });
  return el("span", el("svg", { width: 24, height: 12, "aria-hidden": true }, path), label);
}

/** `read(index, plot)` words what is under the cursor, and `zoom(start, end)` takes a span that is dragged over. */
export function chart({ label, height, signal, read, zoom }) {
  const [canvas, key, readout] = [
    el("div.plot", { role: "img", "aria-label": label }),
    el("div.key"),
    el("div.readout"),
  ];
  canvas.style.height = `${height}px`;
  let plot, dragging;
  const size = () => ({ width: canvas.clientWidth, height });
  const watcher = new ResizeObserver(() => plot?.setSize(size()));
  watcher.observe(canvas);
  canvas.onpointerdown = () => (dragging = true);
  addEventListener("pointerup", () => setTimeout(() => (dragging = false)), { signal });
  signal.addEventListener("abort", () => (watcher.disconnect(), plot?.destroy()));

  const hooks = {
    setCursor: [
      ({ cursor }) => patch(readout, cursor.idx != null && cursor.left >= 0 && read(cursor.idx, plot)),
    ],
    setSelect: [
      ({ select: { left, width } }) =>
        width > 4 && zoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x")),
    ],
  };

  function clear(words) {
    plot?.destroy();
    plot = null;
    patch(canvas, words && el("p.empty", words));
    patch(key);
  }

  function draw(options, data, keys) {
    if (dragging && plot?.select.width) return;
    const { left = -10, top = -10 } = plot?.cursor ?? {};
    clear();
    const cursor = {
      y: false,
      points: { show: false },
      drag: { x: !!zoom, y: false, setScale: false },
      bind: { dblclick: () => null },
    };
    const tzDate = (time) => uPlot.tzDate(new Date(time * 1000), live.site.timezone);
    const own = { ...size(), cursor, tzDate, legend: { show: false }, padding: [10, 24, 0, 0] };
    plot = new uPlot({ ...own, ...options, hooks: { ...hooks, ...options.hooks } }, data, canvas);
    if (left >= 0) queueMicrotask(() => plot?.setCursor({ left, top }));
    patch(key, keys);
  }

  return { node: el("figure", canvas, el("figcaption", key, readout)), draw, clear };
}

/** A hook that paints in CSS pixels from the plot's corner, and only inside it. */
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
