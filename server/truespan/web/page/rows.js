// Long lists that change while someone uses them.

import { el, patch } from "./dom.js";

const SPARE = 10; // rows beyond each edge of the screen, for Tab and quick scrolling to land on
const canHover = matchMedia("(hover: hover)");

export const inUse = (list) =>
  (canHover.matches && list.matches(":hover")) || !!list.querySelector(":focus-visible");

/** Gives a function that passes items on, but in their former order while the pointer or keyboard is in `list`. */
export function steady(list, keyOf) {
  let before = [];
  return (items) => {
    if (inUse(list)) {
      const places = new Map(before.map((item, index) => [keyOf(item), index]));
      const place = (item) => places.get(keyOf(item)) ?? places.size;
      items = items.toSorted((a, b) => place(a) - place(b));
    }
    return (before = items);
  };
}

/** Draw only those of the items that are on the screen. Every row is `--row` high. */
export function drawVisible(list, items, row) {
  const height = parseFloat(getComputedStyle(list).getPropertyValue("--row"));
  list.style.height = `${items.length * height}px`;
  const first = Math.max(0, Math.floor(-list.getBoundingClientRect().top / height) - SPARE);
  const visible = items.slice(first, first + Math.ceil(innerHeight / height) + 2 * SPARE);
  patch(list, el("div", { style: `padding-top: ${first * height}px` }, visible.map(row)));
}
