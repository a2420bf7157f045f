// The Devices view: a table of each device's connection, backlog and health.

import { cells, el, panel, patch, table } from "./dom.js";
import { count, duration, fixed, NO_VALUE, withUnit } from "./format.js";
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
  "Timer",
];
const ifKnown = (value, format) => (value == null ? NO_VALUE : format(value));
const kilobytes = (bytes) => withUnit(Math.ceil(bytes / 1000).toLocaleString("en"), "kB");
const lossCount = (noun) => (number) => (number ? status("out_of_specification", count(number, noun)) : "none");

function linkStatus({ online, problem }) {
  if (live.lost || online == null) return status("stale", live.lost ? "Unknown" : "Not heard yet");
  if (!online) return status("failure", "Offline");
  return problem ? status("maintenance_required", `Online, but ${problem}`) : status("good", "Online");
}

function row(device) {
  const contents = cells(
    el("a", { href: link("", { q: device.device }) }, device.device),
    linkStatus(device),
    device.channels,
    ifKnown(device.reported, (time) => `${duration(Math.max(1, Math.round(now() - time)))} ago`),
    ifKnown(device.backlog, kilobytes),
    ifKnown(device.given_up, lossCount("time")),
    ifKnown(device.overruns, lossCount("overrun")),
    ifKnown(device.heap_free, kilobytes),
    ifKnown(device.crystal, (ppm) => withUnit(fixed(ppm, 0), "ppm")),
    device.kernel ?? NO_VALUE,
    device.timer ?? NO_VALUE,
  );
  return el(`tr.${device.online && !live.lost ? "" : "faded"}`, { "data-key": device.device }, contents);
}

/** Builds the view, with offline devices first. See main.js for what a view returns. */
export function devicesView() {
  const body = el("div");
  const severity = (device) => (device.online ? Number(!!device.problem) : 2);
  const update = () =>
    patch(body, table(HEADINGS, live.devices.toSorted((a, b) => severity(b) - severity(a)).map(row)));
  return { title: "Devices", nodes: [panel("Devices", null, body)], update };
}
