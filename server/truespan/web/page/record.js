// The top of the overview of a finished record: what its intervals lack, and what was found in it.

import { apiUrl } from "./api.js";
import { el, panel, patch } from "./dom.js";
import { count, dateAndTime } from "./format.js";
import { link } from "./links.js";
import { live } from "./live.js";
import { fixedSpan } from "./span.js";
import { status } from "./symbols.js";

const FINDINGS_AT_FIRST = 6;
// For each kind of finding: the status whose icon it gets, and its name.
const KINDS = {
  stuck: ["failure", "Stuck"],
  drift: ["failure", "Drift"],
  limit: ["out_of_specification", "Past a limit"],
  alarm: ["out_of_specification", "Alarm"],
  clipped: ["out_of_specification", "Clipped"],
  out_of_range: ["out_of_specification", "Out of range"],
  overdue: ["maintenance_required", "Calibration overdue"],
  bad: ["out_of_specification", "Bad readings"],
  gaps: ["out_of_specification", "Gaps"],
  spikes: ["out_of_specification", "Spikes"],
  too_slow: ["maintenance_required", "Sampled too slowly"],
  noisy: ["maintenance_required", "Noisy"],
  coarse: ["maintenance_required", "Coarse"],
  constant: ["maintenance_required", "Constant"],
};

/** The notice that the intervals are not the whole error, or nothing if they rest on datasheets. */
export function datasheetNotice() {
  if (live.record?.has_guesses)
    return el(
      "p.panel.notice",
      el("b", "Some intervals rest on a guess. "),
      "The plant file still has the instrument “guess”. Put the figures from your datasheets in its place.",
    );
  if (!live.record || live.record.has_datasheets) return null;
  return el(
    "p.panel.notice",
    el("b", "No datasheet is in these intervals. "),
    "They hold only what the data show: resolution, noise, and movement between readings. ",
    "The instruments’ own errors come on top. ",
    el("a", { href: apiUrl("record/plant.toml"), download: "plant.toml" }, "Download the plant file"),
    ", fill in its lines marked DATASHEET, and run again with ",
    el("code", "--plant plant.toml"),
    ".",
  );
}

/** A finding's place, with as much again on each side so that it stands out. */
function placeLink({ channel, start, end }) {
  const record = live.record;
  const margin = Math.max(end - start, 20 * live.channels.get(channel).period, 0.001);
  const tolerance = 0.001; // The link has whole milliseconds.
  const span = fixedSpan(
    Math.max(start - margin, record.start) - tolerance,
    Math.min(end + margin, record.end) + tolerance,
  );
  return link("channel", { name: channel, ...span });
}

const findingRow = (finding) =>
  el(
    "a.found",
    { href: placeLink(finding) },
    status(...KINDS[finding.kind]),
    el("b", finding.channel),
    el("span", finding.text),
    el("time", dateAndTime(finding.start)),
  );

/** The panels above the list of channels. There are none for a live plant. */
export function recordPanels() {
  if (!live.record) return [];
  const { findings, notes, start, examined_from: examinedFrom } = live.record;
  const list = el("div.findings");
  const more = findings.length - FINDINGS_AT_FIRST;
  const showAll = el("button", { onclick: () => draw(findings.length) }, `Show ${more} more`);
  function draw(shown) {
    showAll.hidden = shown >= findings.length;
    const nothing = el("p", "Nothing. A channel with fewer than 30 readings is checked only for bad readings and gaps.");
    patch(list, findings.length ? findings.slice(0, shown).map(findingRow) : nothing);
  }
  draw(FINDINGS_AT_FIRST);
  const scope = examinedFrom > start ? `, in the readings since ${dateAndTime(examinedFrom)}` : "";
  const howRead =
    notes.length > 0 &&
    el(
      "details",
      el("summary", "How the log was read"),
      notes.map((note) => el("p", note)),
    );
  const heading = findings.length > 0 && el("span.note", `${count(findings.length, "finding")}, worst first${scope}`);
  return [datasheetNotice(), panel("What was found", heading, list, el("div.tools", showAll, howRead))].filter(Boolean);
}
