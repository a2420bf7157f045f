// Displays of a channel's error budget: a table of terms, the bound by each method, and a chart over time.

import { chart, legendItem, line, timeAxis, valueAxis } from "./chart.js";
import { cells, el, table } from "./dom.js";
import { fixed, dateAndTime, significant, twoDigits, plusMinus, withUnit, sentenceCase } from "./format.js";
import { live } from "./live.js";
import { meter } from "./symbols.js";

const METHODS = { statistical: "Statistical", rss: "Root sum of squares", worst_case: "Worst case" };
const LINE_STYLES = [
  ["trace", 1.5],
  ["second", 1.5, [7, 3]],
  ["third", 1.5, [2, 2]],
  ["muted", 1],
  ["muted", 1, [9, 3, 2, 3]],
];
const termName = ({ name, source }) => sentenceCase(name) + (source ? ` (${source})` : "");

/** A table of the budget's terms, the largest first. */
export function termsTable({ terms, sd }, unit) {
  const hasMeans = terms.some((term) => term.mean);
  const amount = (number) => withUnit(twoDigits(number), unit);
  const row = (term) =>
    el(
      "tr",
      cells(
        [sentenceCase(term.name), " ", el("small.beside", term.source)],
        ...(hasMeans ? [amount(term.mean)] : []),
        amount(term.sd),
        amount(term.limit),
        meter(sd ? (term.sd / sd) ** 2 : 0),
      ),
    );
  const headings = ["Term", ...(hasMeans ? ["Mean#"] : []), "Std. dev.#", "Limit#", "Share of variance"];
  return table(headings, terms.toSorted((a, b) => b.sd - a.sd).map(row));
}

/** A card for each method of combining the terms, with the bound that it gives. */
export function methodCards(budget, unit) {
  const { method: chosen, confidence } = live.site;
  const basis = {
    statistical: `${significant(100 * confidence)}\u00a0%, K\u00a0=\u00a0${fixed(budget.k, 2)}`,
    rss: "limits in quadrature",
    worst_case: "limits added",
  };
  const card = ([method, name]) =>
    el(
      `div.${method === chosen ? "chosen" : ""}`,
      el("small", name, method === chosen && " · in use"),
      // The budget bounds the error, and the page shows where the true value lies from the reading.
      el("b", withUnit(plusMinus(-budget[method][1], -budget[method][0]), unit)),
      el("small", basis[method]),
    );
  return el("div.methods", Object.entries(METHODS).map(card));
}

/** A chart of the bound and the largest terms over time, as `{ node, draw }`. */
export function budgetChart({ unit }, signal, zoom) {
  let times, traces;
  const read = (index) => {
    const figures = traces
      .filter(({ sd }) => sd[index] != null)
      .map((term) => `${termName(term)} ${withUnit(twoDigits(term.sd[index]), unit)}`);
    return [dateAndTime(times[index]), ...figures].join(" · ");
  };
  const figure = chart({ label: "Error budget over time", height: 270, signal, read, zoom });

  function draw({ budget, start, end }) {
    if (!budget.bound.some(Boolean)) return figure.clear("No budget in this time.");
    const largest = budget.terms
      .toSorted((a, b) => Math.max(...b.sd) - Math.max(...a.sd))
      .slice(0, LINE_STYLES.length);
    times = budget.time;
    traces = [{ name: "bound", sd: budget.bound }, ...largest];
    figure.draw(
      {
        scales: {
          x: { range: () => [start, end] },
          y: { range: (_, _least, most) => [0, 1.15 * most || 1] },
        },
        axes: [timeAxis(), valueAxis(unit)],
        series: [{}, line("text", 2), ...largest.map((_, index) => line(...LINE_STYLES[index]))],
      },
      [times, ...traces.map(({ sd }) => sd)],
      [
        legendItem("Bound", "text", 2),
        largest.map((term, index) => legendItem(termName(term), ...LINE_STYLES[index])),
      ],
    );
  }

  return { node: figure.node, draw };
}
