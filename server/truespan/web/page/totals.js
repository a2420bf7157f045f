// Means and totals with their intervals: those of one channel's span, and the Totals view of all channels.

import { apiUrl, get } from "./api.js";
import { cells, el, emptyNotice, panel, patch, table } from "./dom.js";
import { count, fixed, NO_VALUE, roundedToBound, valueAndBound, withUnit } from "./format.js";
import { channelLink, link } from "./links.js";
import { poller } from "./poller.js";
import { serverChoice } from "./servers.js";
import { parseSpan, spanControls, spanEnds } from "./span.js";
import { status } from "./symbols.js";

const DEFAULT_SECONDS = 7 * 86400;
const REFRESH_SECONDS = 30;
const MAX_ROWS = 500;
const HEADINGS = ["Channel", "Mean#", "Total#", "Least#", "Greatest#", "Covered#"];

const asReading = ({ value, low, high }) => ({ value, true_low: low, true_high: high });

/** An estimate of the summary route, such as "12.0 ± 0.3 m³". */
export function estimate(figure) {
  if (figure?.value == null) return figure ? NO_VALUE : "";
  const [value, bound] = valueAndBound(asReading(figure));
  return el("span.reading", el("b", value), " ", el("span", withUnit(bound, figure.unit)));
}

const extreme = (value, mean) => (value == null ? NO_VALUE : roundedToBound(value, asReading(mean)));

/** A share that reads 100 % only if nothing is missing. */
const covered = (share) => `${fixed(Math.min(100 * share, share > 1 - 1e-6 ? 100 : 99.9), 1)}\u00a0%`;

const doubt = (text) =>
  el("p.note", status("out_of_specification", `${text}. The intervals do not include that.`));

/** The mean and total of one period of the summary route. */
export function spanFigures(period) {
  if (period?.mean.value == null) return null;
  const fact = (label, content) => el("div", el("dt", label), el("dd", content));
  const range = `${extreme(period.min, period.mean)} to ${extreme(period.max, period.mean)}`;
  return [
    el(
      "dl.figures",
      fact("Mean of this span", estimate(period.mean)),
      period.total && fact("Total", estimate(period.total)),
      fact("Readings", withUnit(range, period.mean.unit)),
      fact("Covered", covered(period.covered)),
    ),
    period.doubts.map(doubt),
  ];
}

/** A table of pairs of a channel's name and its period, with the doubts about them. */
export function totalsTable(entries) {
  const row = ([name, { mean, total, min, max, covered: share, doubts }]) =>
    el(
      "tr",
      { "data-key": name },
      cells(
        [channelLink(name), doubts.length > 0 && " *"],
        estimate(mean),
        estimate(total),
        extreme(min, mean),
        extreme(max, mean),
        covered(share),
      ),
    );
  const shown = entries.slice(0, MAX_ROWS);
  const doubts = new Set(shown.flatMap(([, period]) => period.doubts));
  return [
    table(HEADINGS, shown.map(row)),
    entries.length > MAX_ROWS && el("p.note", `The report has ${count(entries.length - MAX_ROWS, "more channel")}.`),
    [...doubts].map((text) => doubt(`* ${text}`)),
  ];
}

/** Builds the view. See main.js for what a view returns. */
export function totalsView(parameters, signal) {
  const { server } = parameters;
  let span = parseSpan(parameters, DEFAULT_SECONDS);
  const controls = spanControls((next) => link("totals", { server, ...next }));
  const servers = serverChoice(server, ({ target }) => (location.hash = link("totals", { ...span, server: target.value })));
  const report = el("a.button.primary", { target: "_blank" }, "Report for this span");
  const body = el("div", emptyNotice("Adding up…"));

  const poll = poller(
    async () => {
      const requested = span;
      const ends = spanEnds(span);
      report.href = apiUrl("report", { server, ...ends });
      controls.draw(span);
      const reply = await get("summary", { server, ...ends }).catch((error) => ({ error }));
      if (requested !== span || signal.aborted) return;
      if (reply.error) return patch(body, emptyNotice(`The totals cannot be read: ${reply.error.message}.`));
      const entries = Object.entries(reply.channels).flatMap(([name, periods]) => periods.map((each) => [name, each]));
      patch(body, entries.length ? totalsTable(entries) : emptyNotice("No readings in this time."));
      if (span.last === "all" && entries.length) controls.draw(span, entries[0][1]);
    },
    () => REFRESH_SECONDS,
  );

  function move(next) {
    if (next.server !== server) return false;
    span = parseSpan(next, DEFAULT_SECONDS);
    poll(true);
    return true;
  }

  const note = el(
    "p.note",
    "A mean is over the time that had readings. A total is over the whole span, and is wider where readings are missing.",
  );
  const nodes = [panel("Totals and means", el("div.tools", servers, report), controls.node, body, note)];
  return { title: "Totals", nodes, update: (change) => poll(change === "connection"), move };
}
