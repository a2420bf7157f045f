// Charts of noise and stability: the Allan deviation against the datasheet, and a heat map of it over time.

import { chart, colour, edge, legendItem, line, painter, timeAxis, valueAxis } from "./chart.js";
import { count, duration, dateAndTime, significant, twoDigits, withUnit } from "./format.js";

const TOO_FEW_READINGS = "Too few readings in this time.";
const DARKEST_RATIO = 4; // times the usual deviation

// Logarithms go on linear scales, where a zero is simply a missing point.
const log = (value) => (value > 0 ? Math.log10(value) : null);
const decadeAxis = (label, options) =>
  valueAxis(label, {
    incrs: [1, 2, 5],
    space: 28,
    values: (_, ticks) => ticks.map((tick) => significant(10 ** tick)),
    ...options,
  });
const wholeDecades = (_, least, most) => [Math.floor(least), Math.floor(most) + 1];

/** A log-log chart of Allan deviation against averaging time τ, as `{ node, draw }`. */
export function allanChart({ unit }, signal) {
  let curve;
  const read = (index) => {
    const { tau, deviation, low, high, terms } = curve[index];
    const limits = low != null && high != null ? ` (${twoDigits(low)} to ${twoDigits(high)})` : "";
    return `τ = ${duration(tau)} · ${withUnit(twoDigits(deviation) + limits, unit)} · ${count(terms, "term")}`;
  };
  const figure = chart({ label: "Allan deviation by averaging time", height: 250, signal, read });

  function draw({ allan }) {
    curve = allan.curve.filter((point) => point.deviation > 0);
    if (!curve.length) return figure.clear(allan.curve.length ? "The readings do not vary." : TOO_FEW_READINGS);
    const declared = new Map(allan.datasheet.map((point) => [point.tau, point.deviation]));
    const column = (name) => curve.map((point) => log(point[name]));
    const points = { show: true, size: 5, fill: colour("trace") };
    figure.draw(
      {
        scales: { x: { time: false, range: wholeDecades }, y: { range: wholeDecades } },
        axes: [decadeAxis("Averaging time τ, s", { size: 26, space: 45 }), decadeAxis(unit)],
        series: [{}, edge(), edge(), line("text", 1, [6, 4]), { ...line("trace"), points }],
        bands: [{ series: [1, 2], fill: colour("band") }],
      },
      [
        column("tau"),
        column("high"),
        column("low"),
        curve.map(({ tau }) => log(declared.get(tau))),
        column("deviation"),
      ],
      [
        legendItem("Measured, process included", "trace"),
        legendItem("68\u00a0% limits", "band", 10),
        declared.size > 0 && legendItem("Datasheet noise", "text", 1, [6, 4]),
      ],
    );
  }

  return { node: figure.node, draw };
}

function median(values) {
  const sorted = values.filter((value) => value > 0).sort((a, b) => a - b);
  return sorted[sorted.length >> 1];
}

/**
 * A heat map of Allan deviation by time and τ, as `{ node, draw }`. Each cell is shaded relative to the median
 * at its τ, or the curve's slope would hide any change.
 */
export function allanMap({ unit }, signal, zoom) {
  let map, medians;
  const read = (index, plot) => {
    const distances = map.tau.map((tau) => Math.abs(log(tau) - plot.posToVal(plot.cursor.top, "y")));
    const octave = distances.indexOf(Math.min(...distances));
    const deviation = map.deviation[index][octave];
    return (
      deviation != null &&
      `${dateAndTime(map.time[index])} · τ = ${duration(map.tau[octave])} · ${withUnit(twoDigits(deviation), unit)}`
    );
  };
  const halfOctave = log(2) / 2;
  const paint = painter((context, { x, y }) => {
    const spacing = median(map.time.map((time, index) => time - map.time[index - 1])) ?? 1;
    context.fillStyle = colour("trace");
    map.tau.forEach((tau, octave) => {
      const known = map.time
        .map((time, index) => [time, map.deviation[index][octave]])
        .filter(([, value]) => value != null);
      const [top, bottom] = [halfOctave, -halfOctave].map((offset) => Math.round(y(log(tau) + offset)));
      const reach = Math.max(2 * spacing, tau / 4); // cells meet half way, but do not bridge a gap
      known.forEach(([time, deviation], index) => {
        const border = (side) =>
          side * Math.min(reach, Math.abs((known[index + side]?.[0] ?? time + spacing) - time) / 2);
        const [left, right] = [-1, 1].map((side) => Math.round(x(time + border(side))));
        const excess = Math.log(deviation / medians[octave]) / Math.log(DARKEST_RATIO) || 0;
        context.globalAlpha = Math.min(1, Math.max(0.06, 0.2 + 0.8 * excess));
        context.fillRect(left, top, right - left, bottom - top);
      });
    });
  });
  const figure = chart({ label: "Allan deviation over time", height: 250, signal, read, zoom });

  function draw({ allan, start, end }) {
    map = allan.map;
    if (!map.time.length || !map.tau.length) return figure.clear(TOO_FEW_READINGS);
    medians = map.tau.map((_, octave) => median(map.deviation.map((row) => row[octave])));
    const octaves = {
      splits: () => map.tau.filter((_, index) => index % 2 === 0).map(log),
      values: (_, ticks) => ticks.map((tick) => duration(10 ** tick)),
    };
    figure.draw(
      {
        scales: {
          x: { range: () => [start, end] },
          y: { range: () => [log(map.tau[0]) - halfOctave, log(map.tau.at(-1)) + halfOctave] },
        },
        axes: [timeAxis(), valueAxis("Averaging time τ", { ...octaves, grid: { show: false } })],
        series: [{}, edge()],
        hooks: { draw: [paint] },
      },
      [map.time, map.time.map(() => log(map.tau[0]))],
      [
        legendItem("The median at that τ", "band", 10),
        legendItem(`${DARKEST_RATIO} times that, or more`, "trace", 10),
      ],
    );
  }

  return { node: figure.node, draw };
}
