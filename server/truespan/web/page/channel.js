// The view of one channel: its latest reading, trend, alarms, error budget and Allan deviation.

import { alarmTable } from "./alarms.js";
import { allanChart, allanMap } from "./allan.js";
import { get } from "./api.js";
import { budgetChart, methodCards, termsTable } from "./budget.js";
import { el, emptyNotice, panel, patch } from "./dom.js";
import { day, dateAndTime, NO_VALUE, significant, withUnit, sentenceCase } from "./format.js";
import { healthReport } from "./health.js";
import { channelLink, download, link } from "./links.js";
import { live, now } from "./live.js";
import { poller } from "./poller.js";
import { datasheetNotice } from "./record.js";
import { fixedSpan, parseSpan, refreshInterval, spanControls, spanEnds } from "./span.js";
import { channelStatus, meter, status, readingValue } from "./symbols.js";
import { spanFigures } from "./totals.js";
import { trendChart } from "./trend.js";

const DUE_NOW = { drifting: "Now, since it drifts", overdue: "Now, by its datasheet" }; // by the reading's quality

const MAX_TWINS = 4;
const DOWNLOADS = {
  readings: "Readings",
  accuracy: "Accuracy",
  allan: "Allan",
  alarms: "Alarms",
  gaps: "Gaps",
};

function calibrationDue(due) {
  if (due == null) return NO_VALUE;
  return due < now() ? status("maintenance_required", `Since ${day(due)}`) : day(due);
}

/** The panel at the top of the view: the channel's name, latest reading and main facts. */
function summary(channel, { tolerance, calibration_due: due }) {
  const reading = live.readings.get(channel.name) ?? {};
  const used = reading.tolerance_used;
  const fact = (label, ...content) => el("div", el("dt", label), el("dd", content));
  const source = channel.device
    ? el(live.record ? "span" : "a", { href: link("devices") }, channel.device)
    : channel.inputs.map((name, index) => [index > 0 && ", ", channelLink(name)]);
  return [
    el(
      "div.identity",
      el("h1", channel.name),
      el("p.note", channel.description),
      readingValue(channel, reading),
    ),
    el(
      "dl",
      fact("Status", channelStatus(channel, reading)),
      fact(
        tolerance
          ? `Used of tolerance ±\u00a0${withUnit(significant(tolerance, 3), channel.unit)}`
          : "Tolerance used",
        used == null ? NO_VALUE : meter(used, used > 1),
      ),
      fact(
        el("a", { href: link("calibration", { name: channel.name }) }, "Calibration due"),
        DUE_NOW[reading.quality] ?? calibrationDue(due),
      ),
      fact(
        "Read at",
        dateAndTime(reading.time),
        reading.quality && reading.quality !== "good" && ` · ${sentenceCase(reading.quality)}`,
      ),
      fact("Range", withUnit(channel.range.map((end) => significant(end, 5)).join(" to "), channel.unit)),
      fact(channel.device ? "Device" : "Derived from", source),
    ),
  ];
}

/** Builds the view of the channel `parameters.name`. See main.js for what a view returns. */
export function channelView(parameters, signal) {
  const { name = "" } = parameters;
  const channel = live.channels.get(name);
  if (!channel)
    return { title: name, nodes: [emptyNotice(`The plant has no channel “${name}”.`)], update() {} };

  const zoom = (start, end) => (location.hash = link("channel", { name, ...fixedSpan(start, end) }));
  const charts = [trendChart, budgetChart, allanChart, allanMap].map((make) => make(channel, signal, zoom));
  const [trend, budgets, allan, map] = charts.map((chart) => chart.node);
  const head = el("section.panel.summary");
  const controls = spanControls((next) => link("channel", { name, ...next }));
  const figures = el("div");
  const downloads = el("div.tools");
  const terms = el("div");
  const health = el("div");
  const healthPanel = panel("Health", null, health);
  const historyWarning = el("div");
  const alarms = alarmTable((alarm) =>
    alarm.alarm === "offline" ? alarm.subject === channel.device : alarm.subject === name,
  );
  let span = parseSpan(parameters);
  let detail = {};
  let shown = null;

  const pollDetail = poller(
    async () => {
      try {
        detail = await get("channel", { channel: name });
        const { budget } = detail;
        patch(
          terms,
          budget
            ? [methodCards(budget, channel.unit), termsTable(budget, channel.unit)]
            : emptyNotice("The latest reading has no budget."),
        );
        patch(head, summary(channel, detail));
        patch(health, healthReport(channel, detail));
        healthPanel.hidden = !health.hasChildNodes();
      } catch (error) {
        patch(terms, emptyNotice(`The budget cannot be read: ${error.message}.`));
      }
    },
    () => 1.5,
  );

  const pollHistory = poller(
    async () => {
      const requestedSpan = span;
      // The server also sets `trouble`, when it could read only part of the history.
      const history = await get("history", { channel: name, ...spanEnds(span), points: 1000 }).catch(
        (error) => ({
          trouble: error.message,
        }),
      );
      const ends = span.last === "all" ? {} : { start: history.start, end: history.end };
      const totals = history.trend && get("summary", { channel: name, ...ends }).catch(() => null);
      history.twins = await twinTrends(history);
      if (requestedSpan !== span || signal.aborted) return;
      patch(
        historyWarning,
        history.trouble && el("p", status("out_of_specification", `History is incomplete: ${history.trouble}`)),
      );
      if (!history.trend) return;
      shown = { start: history.start, end: history.end };
      for (const chart of charts) chart.draw(history);
      drawControls();
      const period = (await totals)?.channels[name][0];
      if (requestedSpan === span) patch(figures, spanFigures(period));
    },
    () => refreshInterval(span),
  );

  /** The trends of the channels that this one is compared with. They are the evidence of a drift. */
  async function twinTrends({ start, end, trend, evidence }) {
    const drifts = trend?.quality.includes("drifting") || evidence?.some(({ alarm }) => alarm === "drift");
    if (!drifts) return [];
    const known = detail.reading ? detail : await get("channel", { channel: name }).catch(() => ({}));
    const twins = (known.compared_with ?? []).slice(0, MAX_TWINS);
    const requests = twins.map((twin) => get("history", { channel: twin, start, end, points: 1000 }));
    return (await Promise.allSettled(requests)).map(({ value }) => value).filter(Boolean);
  }

  function drawControls() {
    controls.draw(span, shown);
    const links = Object.entries(DOWNLOADS).map(([dataset, label]) =>
      download(dataset, { channel: name, ...shown }, label),
    );
    const compare = el("a.compare", { href: link("trends", { name, ...span }) }, "Compare with other channels");
    patch(downloads, el("span.note", "This span as CSV:"), links, compare);
  }

  function update(change) {
    patch(head, summary(channel, detail));
    alarms.update();
    pollDetail();
    pollHistory(change === "connection");
  }

  function move(next) {
    if (next.name !== name) return false;
    span = parseSpan(next);
    drawControls();
    pollHistory(true);
    return true;
  }

  drawControls();
  patch(terms, emptyNotice("Working it out…"));
  const nodes = [
    datasheetNotice(),
    head,
    panel("Trend", controls.node, historyWarning, trend, figures),
    alarms.node,
    healthPanel,
    el(
      "div.pairs",
      panel("Error budget of the latest reading", null, terms),
      panel("Error budget over time", el("span.note", "terms as standard deviations"), budgets),
      panel("Allan deviation", null, allan),
      panel("Allan deviation over time", null, map),
    ),
    downloads,
  ].filter(Boolean);
  alarms.node.classList.add("panel");
  return { title: name, nodes, update, move };
}
