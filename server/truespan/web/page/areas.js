// The plant's areas as a tree. Each shows the worst status among its channels, and the most urgent alarm.

import { el } from "./dom.js";
import { sentenceCase } from "./format.js";
import { badge, byUrgency, isHidden, SEVERITY, status } from "./symbols.js";

const newArea = (path) => ({ path, children: new Map(), count: 0, severity: 0, alarm: null });

/** Whether a channel lies in an area, which is a path such as "Boiler/Drum". The empty path is the plant. */
export const isInArea = (channel, path) => !path || `${channel.area.join("/")}/`.startsWith(`${path}/`);

/** Sums up entries `{ channel, status }` by area. `alarms` has each channel's, the most urgent first. */
function sumUp(entries, alarms) {
  const root = newArea("");
  for (const { channel, status: name } of entries) {
    const severity = SEVERITY.indexOf(name);
    const alarm = alarms.get(channel.name)?.find((each) => !isHidden(each));
    let area = root;
    for (let depth = 0; area; depth++) {
      area.count++;
      area.severity = Math.max(area.severity, severity);
      if (alarm && (!area.alarm || byUrgency(alarm, area.alarm) < 0)) area.alarm = alarm;
      const level = channel.area[depth];
      if (level && !area.children.has(level)) area.children.set(level, newArea(channel.area.slice(0, depth + 1).join("/")));
      area = area.children.get(level);
    }
  }
  return root;
}

/** The tree, in which the area `chosen` and those above it are open. `linkTo` makes the URL of an area. */
export function areaTree(entries, alarms, chosen, linkTo) {
  function branch(name, area) {
    const isOpen = !area.path || `${chosen}/`.startsWith(`${area.path}/`);
    const worst = SEVERITY[area.severity];
    const children = [...area.children].map(([childName, child]) => branch(childName, child));
    return el(
      "li",
      { "data-key": area.path },
      el(
        "a",
        { href: linkTo(area.path), "aria-current": area.path === chosen && "true", title: sentenceCase(worst) },
        status(worst, name + (children.length && !isOpen ? " ›" : "")),
        el("span.unseen", `, ${sentenceCase(worst)}`),
        area.alarm && badge(area.alarm),
        el("small", area.count.toLocaleString("en")),
      ),
      isOpen && children.length > 0 && el("ul", children),
    );
  }
  return el("ul", branch("Whole plant", sumUp(entries, alarms)));
}
