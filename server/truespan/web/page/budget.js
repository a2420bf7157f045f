// Where a channel's error comes from: term by term now, by each method, and over time.

import { chart, keyItem, line, timeAxis, valueAxis } from "./chart.js";
import { cells, el, table } from "./dom.js";
import { fixed, moment, plain, small, spread, withUnit, words } from "./format.js";
import { live } from "./live.js";
import { meter } from "./symbols.js";

const METHODS = { statistical: "Statistical", rss: "Root sum of squares", worst_case: "Worst case" };
const PENS = [
  ["trace", 1.5],
  ["second", 1.5, [7, 3]],
  ["third", 1.5, [2, 2]],
  ["muted", 1],
  ["muted", 1, [9, 3, 2, 3]],
];
const termName = ({ name, source }) => words(name) + (source ? ` (${source})` : "");

export function termsTable({ terms, sd }, unit) {
  const shifted = terms.some((term) => term.mean);
  const amount = (number) => withUnit(small(number), unit);
  const row = (term) =>
    el(
      "tr",
      cells(
        [words(term.name), " ", el("small.beside", term.source)],
        ...(shifted ? [amount(term.mean)] : []),
        amount(term.sd),
        amount(term.limit),
        meter(sd ? (term.sd / sd) ** 2 : 0),
      ),
    );
  const headings = ["Term", ...(shifted ? ["Mean#"] : []), "Std. dev.#", "Limit#", "Share of variance"];
  return table(headings, terms.toSorted((a, b) => b.sd - a.sd).map(row));
}

export function methods(budget, unit) {
  const { method: chosen, confidence } = live.site;
  const basis = {
    statistical: `${plain(100 * confidence)}\u00a0%, K\u00a0=\u00a0${fixed(budget.k, 2)}`,
    rss: "limits in quadrature",
    worst_case: "limits added",
  };
  const card = ([method, name]) =>
    el(
      `div.${method === chosen ? "chosen" : ""}`,
      el("small", name, method === chosen && " · in use"),
      // The budget bounds the error, and the page shows where the true value lies from the reading.
      el("b", withUnit(spread(-budget[method][1], -budget[method][0]), unit)),
      el("small", basis[method]),
    );
  return el("div.methods", Object.entries(METHODS).map(card));
}

export function budgetChart({ unit }, signal, zoom) {
  let times, traces;
  const read = (index) => {
    const figures = traces
      .filter(({ sd }) => sd[index] != null)
      .map((term) => `${termName(term)} ${withUnit(small(term.sd[index]), unit)}`);
    return [moment(times[index]), ...figures].join(" · ");
  };
  const figure = chart({ label: "Error budget over time", height: 270, signal, read, zoom });

  function draw({ budget, start, end }) {
    if (!budget.bound.some(Boolean)) return figure.clear("No budget in this time.");
    const largest = budget.terms
      .toSorted((a, b) => Math.max(...b.sd) - Math.max(...a.sd))
      .slice(0, PENS.length);
    [times, traces] = [budget.time, [{ name: "bound", sd: budget.bound }, ...largest]];
    figure.draw(
      {
        scales: {
          x: { range: () => [start, end] },
          y: { range: (_, _least, most) => [0, 1.15 * most || 1] },
        },
        axes: [timeAxis(), valueAxis(unit)],
        series: [{}, line("text", 2), ...largest.map((_, index) => line(...PENS[index]))],
      },
      [times, ...traces.map(({ sd }) => sd)],
      [keyItem("Bound", "text", 2), largest.map((term, index) => keyItem(termName(term), ...PENS[index]))],
    );
  }

  return { node: figure.node, draw };
}
