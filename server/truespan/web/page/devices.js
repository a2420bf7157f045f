// Each device's link, backlog and health.

import { cells, el, panel, patch, table } from "./dom.js";
import { count, duration, fixed, NOTHING, withUnit } from "./format.js";
import { link } from "./links.js";
import { live, now } from "./live.js";
import { status } from "./symbols.js";

const HEADINGS = [
  "Device",
  "Link",
  "Channels#",
  "Reported#",
  "Backlog#",
  "Gave up data#",
  "Overruns#",
  "Free memory#",
  "Clock error#",
  "Kernel",
];
const known = (figure, shown) => (figure == null ? NOTHING : shown(figure));
const kilobytes = (bytes) => withUnit(Math.ceil(bytes / 1000).toLocaleString("en"), "kB");
const loss = (noun) => (number) => (number ? status("out_of_specification", count(number, noun)) : "none");

function standing({ online, refused }) {
  if (live.lost || online == null) return status("stale", live.lost ? "Unknown" : "Not heard yet");
  if (!online) return status("failure", "Offline");
  return refused
    ? status("maintenance_required", `Configuration refused: ${refused}`)
    : status("good", "Online");
}

function row(each) {
  const contents = cells(
    el("a", { href: link("", { q: each.device }) }, each.device),
    standing(each),
    each.channels,
    known(each.reported, (time) => `${duration(Math.max(1, Math.round(now() - time)))} ago`),
    known(each.backlog, kilobytes),
    known(each.given_up, loss("time")),
    known(each.overruns, loss("overrun")),
    known(each.heap_free, kilobytes),
    known(each.crystal, (ppm) => withUnit(fixed(ppm, 0), "ppm")),
    each.kernel ?? NOTHING,
  );
  return el(`tr.${each.online && !live.lost ? "" : "faded"}`, { "data-key": each.device }, contents);
}

export function devices() {
  const body = el("div");
  const concern = (each) => (each.online ? Number(!!each.refused) : 2);
  const update = () =>
    patch(body, table(HEADINGS, live.devices.toSorted((a, b) => concern(b) - concern(a)).map(row)));
  return { title: "Devices", nodes: [panel("Devices", null, body)], update };
}
