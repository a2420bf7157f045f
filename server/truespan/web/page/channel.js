// One channel: its reading, its past, and how far it can be trusted.

import { alarmTable } from "./alarms.js";
import { allanChart, allanMap } from "./allan.js";
import { get } from "./api.js";
import { budgetChart, methods, termsTable } from "./budget.js";
import { el, empty, panel, patch } from "./dom.js";
import { day, moment, NOTHING, plain, withUnit, words } from "./format.js";
import { channelLink, download, link } from "./links.js";
import { live, now } from "./live.js";
import { ends, fixedSpan, spanControls, spanOf } from "./span.js";
import { channelStatus, meter, status, value } from "./symbols.js";
import { trendChart } from "./trend.js";

const DOWNLOADS = {
  readings: "Readings",
  accuracy: "Accuracy",
  allan: "Allan",
  alarms: "Alarms",
  gaps: "Gaps",
};

function summary(own, { tolerance, calibration_due: due }) {
  const reading = live.readings.get(own.name) ?? {};
  const used = reading.tolerance_used;
  const fact = (label, ...content) => el("div", el("dt", label), el("dd", content));
  const source = own.device
    ? el("a", { href: link("devices") }, own.device)
    : own.inputs.map((name, index) => [index > 0 && ", ", channelLink(name)]);
  return [
    el("div.identity", el("h1", own.name), el("p.note", own.description), value(own, reading)),
    el(
      "dl",
      fact("Status", channelStatus(own, reading)),
      fact(
        tolerance ? `Used of tolerance ±\u00a0${withUnit(plain(tolerance, 3), own.unit)}` : "Tolerance used",
        used == null ? NOTHING : meter(used, used > 1),
      ),
      fact(
        "Calibration due",
        due == null ? NOTHING : due < now() ? status("maintenance_required", `Since ${day(due)}`) : day(due),
      ),
      fact(
        "Read at",
        moment(reading.time),
        reading.quality && reading.quality !== "good" && ` · ${words(reading.quality)}`,
      ),
      fact("Range", withUnit(own.range.map((end) => plain(end, 5)).join(" to "), own.unit)),
      fact(own.device ? "Device" : "Derived from", source),
    ),
  ];
}

/** Gives a function that asks the server when `pause()` seconds have passed, never twice at once. */
function polled(ask, pause) {
  let [busy, last] = [false, -Infinity];
  return async (atOnce) => {
    if (atOnce) last = -Infinity;
    if (live.lost || (busy && !atOnce) || (last > 0 && (document.hidden || now() - last < pause()))) return;
    busy = true;
    await ask();
    [busy, last] = [false, now()];
  };
}

export function channel(parameters, signal) {
  const { name = "" } = parameters;
  const own = live.channels.get(name);
  if (!own) return { title: name, nodes: [empty(`The plant has no channel “${name}”.`)], update() {} };

  const zoom = (start, end) => (location.hash = fixedSpan(name, start, end));
  const charts = [trendChart, budgetChart, allanChart, allanMap].map((make) => make(own, signal, zoom));
  const [trend, budgets, allan, map] = charts.map((each) => each.node);
  const [head, controls, downloads, terms, trouble] = [
    "section.panel.summary",
    "div.tools",
    "div.tools",
    "div",
    "div",
  ].map((each) => el(each));
  const alarms = alarmTable((each) =>
    each.alarm === "offline" ? each.subject === own.device : each.subject === name,
  );
  let [span, detail, shown] = [spanOf(parameters), {}, null];

  const pollDetail = polled(
    async () => {
      try {
        detail = await get("channel", { channel: name });
        const { budget } = detail;
        patch(
          terms,
          budget
            ? [methods(budget, own.unit), termsTable(budget, own.unit)]
            : empty("The latest reading has no budget."),
        );
        patch(head, summary(own, detail));
      } catch (error) {
        patch(terms, empty(`The budget cannot be read: ${error.message}.`));
      }
    },
    () => 1.5,
  );

  const pollHistory = polled(
    async () => {
      const asked = span;
      const past = await get("history", { channel: name, ...ends(span), points: 1000 }).catch((error) => ({
        trouble: error.message,
      }));
      if (asked !== span || signal.aborted) return;
      patch(
        trouble,
        past.trouble && el("p", status("out_of_specification", `History is incomplete: ${past.trouble}`)),
      );
      if (!past.trend) return;
      shown = { start: past.start, end: past.end };
      for (const each of charts) each.draw(past);
      drawControls();
    },
    () =>
      span.last || span.end > now() ? Math.min(30, (span.last || span.end - span.start) / 400 || 10) : 60,
  );

  function drawControls() {
    patch(controls, spanControls(name, span, shown));
    const links = Object.entries(DOWNLOADS).map(([what, label]) =>
      download(what, { channel: name, ...shown }, label),
    );
    patch(downloads, el("span.note", "This span as CSV:"), links);
  }

  function update(what) {
    patch(head, summary(own, detail));
    alarms.update();
    pollDetail();
    pollHistory(what === "connection");
  }

  function move(next) {
    if (next.name !== name) return false;
    span = spanOf(next);
    drawControls();
    pollHistory(true);
    return true;
  }

  drawControls();
  patch(terms, empty("Working it out…"));
  const nodes = [
    head,
    panel("Trend", controls, trouble, trend),
    alarms.node,
    el(
      "div.pairs",
      panel("Error budget of the latest reading", null, terms),
      panel("Error budget over time", el("span.note", "terms as standard deviations"), budgets),
      panel("Allan deviation", null, allan),
      panel("Allan deviation over time", null, map),
    ),
    downloads,
  ];
  alarms.node.classList.add("panel");
  return { title: name, nodes, update, move };
}
