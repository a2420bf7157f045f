// Support for long lists that change while in use: keeping their order, and drawing only the visible rows.

import { el, patch } from "./dom.js";

const EXTRA_ROWS = 10; // rows beyond each edge of the screen, for Tab and quick scrolling to land on
const canHover = matchMedia("(hover: hover)");

/** Whether the pointer or the keyboard focus is in `list`. */
export const inUse = (list) =>
  (canHover.matches && list.matches(":hover")) || !!list.querySelector(":focus-visible");

/**
 * Returns a function that returns the items it is given. While `list` is in use, it keeps their previous
 * order, so that rows do not move under the pointer.
 */
export function keepOrderWhileInUse(list, keyOf) {
  let previousItems = [];
  return (items) => {
    if (inUse(list)) {
      const positions = new Map(previousItems.map((item, index) => [keyOf(item), index]));
      const positionOf = (item) => positions.get(keyOf(item)) ?? positions.size;
      items = items.toSorted((a, b) => positionOf(a) - positionOf(b));
    }
    previousItems = items;
    return items;
  };
}

/** Draw only those of the items that are on the screen. Every row is `--row` high. */
export function drawVisible(list, items, row) {
  const height = parseFloat(getComputedStyle(list).getPropertyValue("--row"));
  list.style.height = `${items.length * height}px`;
  const first = Math.max(0, Math.floor(-list.getBoundingClientRect().top / height) - EXTRA_ROWS);
  const visible = items.slice(first, first + Math.ceil(innerHeight / height) + 2 * EXTRA_ROWS);
  patch(list, el("div", { style: `padding-top: ${first * height}px` }, visible.map(row)));
}
