// The Calibration view: the list of what is due, and one channel's records, real drift and failures.

import { apiUrl, get } from "./api.js";
import { calibrationForm } from "./calibration-form.js";
import { cells, el, emptyNotice, panel, patch, table } from "./dom.js";
import { count, dateAndTime, day, sentenceCase, significant, withUnit } from "./format.js";
import { channelLink, link } from "./links.js";
import { live, mayAct } from "./live.js";
import { poller } from "./poller.js";
import { serverChoice } from "./servers.js";
import { fixedSpan } from "./span.js";
import { alarmName, status } from "./symbols.js";
import { estimate } from "./totals.js";

const MAX_ROWS = 500;
const MAX_UNSEEN_SHOWN = 8;
const REFRESH_SECONDS = 30;
const REASONS = {
  interval: "Its interval ends",
  drift: "Drift uses up its tolerance",
  datasheet: "Its datasheet states no accuracy for longer",
  failed: "It was left out of tolerance",
};

const historyLink = (name) => el("a", { href: link("calibration", { name }) }, name);
const verdict = (word) => (word === "pass" ? "Pass" : status("out_of_specification", sentenceCase(word)));
const signed = (value) => significant(value, 3).replace(/^(?!−)/, "+");

function dueRow([name, { due, overdue, days_left: days, reason, calibrated }]) {
  const when = days ? `In ${count(days, "day")}` : "Today";
  const lateness = days < 0 ? `Overdue by ${count(-days, "day")}` : "Overdue";
  return el(
    "tr",
    { "data-key": name },
    cells(
      [historyLink(name), el("small", live.channels.get(name)?.description)],
      el("time", due),
      overdue ? status("maintenance_required", lateness) : when,
      REASONS[reason],
      el("time", calibrated),
    ),
  );
}

function dueView({ server }) {
  const body = el("div", emptyNotice("Working it out…"));
  const poll = poller(
    async () => {
      try {
        const due = Object.entries((await get("due", { server })).channels).sort(([, a], [, b]) => a.days_left - b.days_left);
        patch(
          body,
          due.length > 0 && table(["Channel", "Due", "When", "Because", "Calibrated"], due.slice(0, MAX_ROWS).map(dueRow)),
          due.length > MAX_ROWS && el("p.note", `And ${count(due.length - MAX_ROWS, "later one")}.`),
          !due.length && emptyNotice("No channel has a due date."),
        );
      } catch (error) {
        patch(body, emptyNotice(`The list cannot be read: ${error.message}.`));
      }
    },
    () => REFRESH_SECONDS,
  );
  const note = el(
    "p.note",
    "A channel is listed once it has been calibrated, and has an interval, or a tolerance and a stated drift. ",
    "Any channel’s own view leads to its calibrations.",
  );
  const servers = serverChoice(server, ({ target }) => (location.hash = link("calibration", { server: target.value })));
  return { title: "Calibration", nodes: [panel("Calibrations due", servers, body, note)], update: () => poll() };
}

function entryRow(entry, onCorrect) {
  const worst = entry.as_found.map((point) => point.reading - point.reference).reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a));
  const certificate = apiUrl("certificate", { channel: entry.channel, entry: entry.id });
  return el(
    `tr.${entry.corrected_by ? "faded" : ""}`,
    { "data-key": entry.id },
    cells(
      [el("time", day(entry.date)), el("small", `entry ${entry.id}${entry.corrected_by ? `, corrected by ${entry.corrected_by}` : ""}`)],
      [entry.who, el("small", entry.reference)],
      verdict(entry.found),
      verdict(entry.left),
      withUnit(signed(worst), entry.unit),
      el(
        "div.actions",
        el("a", { href: certificate, target: "_blank" }, "Certificate"),
        !entry.corrected_by && !live.record && el("button", { disabled: !mayAct(), onclick: () => onCorrect(entry) }, "Correct…"),
      ),
    ),
  );
}

function driftEvidence({ text, changes }, unit) {
  const row = ({ calibration, days, reference, change, per_year: perYear }) =>
    el(
      "tr",
      cells(`Entry ${calibration}`, days.toFixed(0), ...[significant(reference), signed(change), signed(perYear)].map((each) => withUnit(each, unit))),
    );
  return [el("p", text), changes.length > 0 && table(["Until", "Days#", "At#", "Error changed by#", "A year#"], changes.map(row))];
}

function failure({ text, start, end, channels }) {
  const unseenLink = (name, { limit, start: from, end: to }) => {
    const margin = Math.max(60, (to - from) / 2);
    const href = link("channel", { name, ...fixedSpan(from - margin, to + margin) });
    return el("a", { href }, `${alarmName(limit)} ${dateAndTime(from).slice(0, 16)}`);
  };
  const row = ({ channel, mean, total, unseen, unseen_count: unseenCount }) =>
    el(
      "tr",
      cells(
        el("a", { href: link("channel", { name: channel, ...fixedSpan(channels[0].start, channels[0].end) }) }, channel),
        estimate(mean),
        estimate(total),
        el(
          "div.tools",
          unseen.slice(0, MAX_UNSEEN_SHOWN).map((each) => unseenLink(channel, each)),
          unseenCount > MAX_UNSEEN_SHOWN && `and ${unseenCount - MAX_UNSEEN_SHOWN} more`,
          !unseenCount && "None",
        ),
      ),
    );
  const period = `Readings from ${start ? day(start) : "the first"} to ${day(end - 1)} are in doubt. `;
  return panel(
    "What a failed calibration touches",
    null,
    el("p", status("out_of_specification", `${text}.`)),
    el(
      "p.note",
      period,
      channels.length
        ? `These figures are for those since ${day(channels[0].start)} that are stored, if the error was there all along.`
        : "None of them is stored.",
    ),
    channels.length > 0 && table(["Channel", "Mean#", "Total#", "Limits that may have been passed unseen"], channels.map(row)),
  );
}

function historyView(channel) {
  const entries = el("div", emptyNotice("Working it out…"));
  const drift = el("div");
  const failures = el("div.stack");
  const poll = poller(
    async () => {
      try {
        const history = await get("calibrations", { channel: channel.name });
        const rows = history.entries.toReversed().map((entry) => entryRow(entry, form.correct));
        const headings = ["Date", "By", "As found", "As left", "Largest error found#", ""];
        patch(entries, rows.length ? table(headings, rows) : emptyNotice("No calibration is recorded."));
        patch(drift, driftEvidence(history.drift, channel.unit));
        patch(failures, history.failures.toReversed().map(failure));
      } catch (error) {
        patch(entries, emptyNotice(`The calibrations cannot be read: ${error.message}.`));
      }
    },
    () => REFRESH_SECONDS,
  );
  const form = calibrationForm(channel, () => poll(true));
  const nodes = [
    panel(["Calibrations of ", channelLink(channel.name)], el("span.note", channel.description), entries),
    failures,
    panel("Real drift, and the interval", null, drift),
    !live.record && panel("Record a calibration", null, form.node),
  ];
  function update() {
    form.update();
    poll();
  }
  return { title: `Calibration of ${channel.name}`, nodes: nodes.filter(Boolean), update };
}

/** Builds the list, or the view of the channel `parameters.name`. See main.js for what a view returns. */
export function calibrationView(parameters) {
  if (!parameters.name) return dueView(parameters);
  const channel = live.channels.get(parameters.name);
  if (channel?.device) return historyView(channel);
  const inputs = channel?.inputs.map((name, index) => [index > 0 && ", ", historyLink(name)]);
  const text = channel ? [`${channel.name} is derived. Calibrate `, inputs, "."] : `The plant has no channel “${parameters.name}”.`;
  return { title: "Calibration", nodes: [emptyNotice(text)], update() {} };
}
