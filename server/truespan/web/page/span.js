// The span of time that a channel's charts show: the `last` so many seconds, "all", or `start` to `end`.

import { el } from "./dom.js";
import { link } from "./links.js";
import { now } from "./live.js";

const CHOICES = [
  ["1 min", 60],
  ["10 min", 600],
  ["1 h", 3600],
  ["8 h", 28800],
  ["24 h", 86400],
  ["7 d", 604800],
  ["All", "all"],
];

export function spanOf({ start, end, last }) {
  if (Number(start) < Number(end)) return { start: Number(start), end: Number(end) };
  return { last: last === "all" ? last : Number(last) > 0 ? Number(last) : 600 };
}

export function ends(span) {
  if (!span.last) return span;
  return span.last === "all" ? {} : { start: Math.max(0, now() - span.last), end: now() };
}

export const fixedSpan = (name, start, end) =>
  link("channel", { name, start: Math.max(0, start).toFixed(3), end: end.toFixed(3) });

/** `shown` holds the ends of what is on the screen. */
export function spanControls(name, span, shown) {
  const { start = now(), end = now() } = shown ?? {};
  const width = end - start;
  const choice = ([label, last]) =>
    el("a", { href: link("channel", { name, last }), "aria-current": span.last === last && "true" }, label);
  const step = (label, title, from, to) =>
    el(
      "a",
      { href: fixedSpan(name, start + from * width, start + to * width), title, "aria-label": title },
      label,
    );
  return [
    el("span.note", span.last ? "Following" : "Paused"),
    el("span.segments", CHOICES.map(choice)),
    el(
      "span.segments",
      step("‹", "Earlier", -0.5, 0.5),
      step("−", "Zoom out", -0.5, 1.5),
      step("+", "Zoom in", 0.25, 0.75),
      step("›", "Later", 0.5, 1.5),
    ),
  ];
}
