// The span of time that a view shows: the `last` so many seconds, "all", or `start` to `end`.

import { el, patch } from "./dom.js";
import { dateAndTime, fromDateAndTime } from "./format.js";
import { live, now } from "./live.js";

const DEFAULT_SECONDS = 600;
const CHOICES = [
  ["1 min", 60],
  ["10 min", 600],
  ["1 h", 3600],
  ["8 h", 28800],
  ["24 h", 86400],
  ["7 d", 604800],
  ["All", "all"],
];

/** The span that a URL's parameters describe: `{ start, end }` or `{ last }`. */
export function parseSpan({ start, end, last }, defaultSeconds = DEFAULT_SECONDS) {
  if (Number(start) < Number(end)) return { start: Number(start), end: Number(end) };
  if (last === "all" || (live.record && !last)) return { last: "all" };
  return { last: Number(last) > 0 ? Number(last) : defaultSeconds };
}

/** A span's start and end now, in Unix seconds. Both are absent for "all". */
export function spanEnds(span) {
  if (!span.last) return span;
  return span.last === "all" ? {} : { start: Math.max(0, now() - span.last), end: now() };
}

/** The URL's parameters for the span from `start` to `end`. */
export const fixedSpan = (start, end) => ({
  start: Number(Math.max(0, start).toFixed(3)),
  end: Number(end.toFixed(3)),
});

/** Seconds between requests for a span's data. A span that reaches the present is refreshed more often. */
export function refreshInterval(span) {
  const reachesPresent = span.last || span.end > now();
  if (!reachesPresent) return 60;
  if (span.last === "all") return 10;
  const width = span.last || span.end - span.start;
  return Math.min(30, width / 400);
}

/** Two fields for a date and time, and a button that shows the span between them. */
function datePicker(linkTo) {
  const [from, to] = ["From", "To"].map((label) =>
    el("input", { type: "datetime-local", step: 1, required: "", min: "1970-01-02T00:00", "aria-label": label }),
  );
  let isEdited = false;
  function oninput() {
    isEdited = true;
    to.setCustomValidity("");
  }
  function onsubmit(event) {
    event.preventDefault();
    const [start, end] = [from, to].map((field) => fromDateAndTime(field.value));
    to.setCustomValidity(start < end ? "" : "The end must be after the start.");
    if (!to.reportValidity()) return;
    isEdited = false;
    location.hash = linkTo({ start, end });
  }
  const node = el("form.tools.dates", { onsubmit, oninput }, from, "to", to, el("button", "Show"));
  function draw({ start, end }, hasMoved) {
    isEdited &&= !hasMoved;
    if (isEdited || (!hasMoved && node.contains(document.activeElement))) return;
    from.value = dateAndTime(start).replace(" ", "T");
    to.value = dateAndTime(end).replace(" ", "T");
  }
  return { node, draw };
}

/**
 * The controls that choose, move and zoom the span, as `{ node, draw }`. `linkTo` makes the view's URL from
 * a span's parameters. `draw` takes the span, and the start and end that are on the screen.
 */
export function spanControls(linkTo) {
  const links = el("div.tools");
  const picker = datePicker(linkTo);
  let drawnSpan;

  function draw(span, shown) {
    const { start = now(), end = now() } = span.last ? (shown ?? spanEnds(span)) : span;
    const width = end - start;
    const choice = ([label, last]) =>
      el("a", { href: linkTo({ last }), "aria-current": span.last === last && "true" }, label);
    const step = (label, title, from, to) =>
      el("a", { href: linkTo(fixedSpan(start + from * width, start + to * width)), title, "aria-label": title }, label);
    patch(
      links,
      !live.record && el("span.note", span.last ? "Following" : "Paused"),
      el("span.segments", CHOICES.map(choice)),
      el(
        "span.segments",
        step("‹", "Earlier", -0.5, 0.5),
        step("−", "Zoom out", -0.5, 1.5),
        step("+", "Zoom in", 0.25, 0.75),
        step("›", "Later", 0.5, 1.5),
      ),
    );
    picker.draw({ start, end }, span !== drawnSpan);
    drawnSpan = span;
  }

  return { node: el("div.tools", links, picker.node), draw };
}
