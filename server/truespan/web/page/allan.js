// Noise and stability: the Allan deviation against the datasheet, and how it has changed.

import { chart, colour, edge, keyItem, line, painter, timeAxis, valueAxis } from "./chart.js";
import { count, duration, moment, plain, small, withUnit } from "./format.js";

const TOO_FEW = "Too few readings in this time.";
const DARKEST = 4; // times the usual deviation

// Logarithms go on linear scales, where a zero is simply a missing point.
const log = (value) => (value > 0 ? Math.log10(value) : null);
const decades = (label, options) =>
  valueAxis(label, {
    incrs: [1, 2, 5],
    space: 28,
    values: (_, ticks) => ticks.map((tick) => plain(10 ** tick)),
    ...options,
  });
const wholeDecades = (_, least, most) => [Math.floor(least), Math.floor(most) + 1];

export function allanChart({ unit }, signal) {
  let curve;
  const read = (index) => {
    const { tau, deviation, low, high, terms } = curve[index];
    const limits = low != null && high != null ? ` (${small(low)} to ${small(high)})` : "";
    return `τ = ${duration(tau)} · ${withUnit(small(deviation) + limits, unit)} · ${count(terms, "term")}`;
  };
  const figure = chart({ label: "Allan deviation by averaging time", height: 250, signal, read });

  function draw({ allan }) {
    curve = allan.curve.filter((point) => point.deviation > 0);
    if (!curve.length) return figure.clear(allan.curve.length ? "The readings do not vary." : TOO_FEW);
    const declared = new Map(allan.datasheet.map((point) => [point.tau, point.deviation]));
    const column = (name) => curve.map((point) => log(point[name]));
    const points = { show: true, size: 5, fill: colour("trace") };
    figure.draw(
      {
        scales: { x: { time: false, range: wholeDecades }, y: { range: wholeDecades } },
        axes: [decades("Averaging time τ, s", { size: 26, space: 45 }), decades(unit)],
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
        keyItem("Measured, process included", "trace"),
        keyItem("68\u00a0% limits", "band", 10),
        declared.size > 0 && keyItem("Datasheet noise", "text", 1, [6, 4]),
      ],
    );
  }

  return { node: figure.node, draw };
}

function median(values) {
  const sorted = values.filter((each) => each > 0).sort((a, b) => a - b);
  return sorted[sorted.length >> 1];
}

/** Each cell is shaded against the usual deviation at its τ, or the curve's own slope would hide any change. */
export function allanMap({ unit }, signal, zoom) {
  let map, usual;
  const read = (index, plot) => {
    const distances = map.tau.map((tau) => Math.abs(log(tau) - plot.posToVal(plot.cursor.top, "y")));
    const octave = distances.indexOf(Math.min(...distances));
    const deviation = map.deviation[index][octave];
    return (
      deviation != null &&
      `${moment(map.time[index])} · τ = ${duration(map.tau[octave])} · ${withUnit(small(deviation), unit)}`
    );
  };
  const half = log(2) / 2;
  const paint = painter((pen, { x, y }) => {
    const spacing = median(map.time.map((time, index) => time - map.time[index - 1])) ?? 1;
    pen.fillStyle = colour("trace");
    map.tau.forEach((tau, octave) => {
      const known = map.time
        .map((time, index) => [time, map.deviation[index][octave]])
        .filter(([, each]) => each != null);
      const [top, bottom] = [half, -half].map((offset) => Math.round(y(log(tau) + offset)));
      const reach = Math.max(2 * spacing, tau / 4); // cells meet half way, but do not bridge a gap
      known.forEach(([time, deviation], index) => {
        const border = (side) =>
          side * Math.min(reach, Math.abs((known[index + side]?.[0] ?? time + spacing) - time) / 2);
        const [left, right] = [-1, 1].map((side) => Math.round(x(time + border(side))));
        const excess = Math.log(deviation / usual[octave]) / Math.log(DARKEST) || 0;
        pen.globalAlpha = Math.min(1, Math.max(0.06, 0.2 + 0.8 * excess));
        pen.fillRect(left, top, right - left, bottom - top);
      });
    });
  });
  const figure = chart({ label: "Allan deviation over time", height: 250, signal, read, zoom });

  function draw({ allan, start, end }) {
    map = allan.map;
    if (!map.time.length || !map.tau.length) return figure.clear(TOO_FEW);
    usual = map.tau.map((_, octave) => median(map.deviation.map((row) => row[octave])));
    const octaves = {
      splits: () => map.tau.filter((_, index) => index % 2 === 0).map(log),
      values: (_, ticks) => ticks.map((tick) => duration(10 ** tick)),
    };
    figure.draw(
      {
        scales: {
          x: { range: () => [start, end] },
          y: { range: () => [log(map.tau[0]) - half, log(map.tau.at(-1)) + half] },
        },
        axes: [timeAxis(), valueAxis("Averaging time τ", { ...octaves, grid: { show: false } })],
        series: [{}, edge()],
        hooks: { draw: [paint] },
      },
      [map.time, map.time.map(() => log(map.tau[0]))],
      [keyItem("The median at that τ", "band", 10), keyItem(`${DARKEST} times that, or more`, "trace", 10)],
    );
  }

  return { node: figure.node, draw };
}
