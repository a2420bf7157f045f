// The trend chart: a channel's readings over time, with the band that holds the true value, alarm limits,
// gaps, and the evidence of its health alarms.

import { chart, colour, edge, legendItem, line, painter, timeAxis, valueAxis } from "./chart.js";
import { el } from "./dom.js";
import {
  duration,
  valueAndBound,
  dateAndTime,
  significant,
  roundedToBound,
  withUnit,
  sentenceCase,
} from "./format.js";
import { live } from "./live.js";
import { alarmName } from "./symbols.js";

const GOOD_QUALITIES = [null, "good", "summary"];

/** The data, and the limits that are near enough to show without flattening them. */
function valueRange({ trend, twins }, limits) {
  const twinMeans = twins.map((twin) => twin.trend.mean);
  const values = [trend.least, trend.greatest, trend.true_low, trend.true_high, ...twinMeans]
    .flat()
    .filter((item) => item != null);
  const [least, greatest] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
  const span = greatest - least || Math.abs(least) / 100 || 1;
  const near = Object.values(limits).filter((level) => level > least - span / 2 && level < greatest + span / 2);
  return [Math.min(least, ...near) - span / 8, Math.max(greatest, ...near) + span / 8];
}

/** Builds the chart, as `{ node, draw }`. `draw` takes the reply of the history route. */
export function trendChart(channel, signal, zoom) {
  const { unit, limits } = channel;
  const limitLabel = (name) => `${alarmName(name)} ${withUnit(significant(limits[name]), unit)}`;
  let shownHistory;

  function read(index, plot) {
    const { time, mean, least, greatest, true_low, true_high, quality } = shownHistory.trend;
    const instant = plot.posToVal(plot.cursor.left, "x");
    const gap = shownHistory.gaps.find(({ start, end }) => start <= instant && instant <= end);
    if (gap) return `Gap of ${duration(gap.end - gap.start)} from ${dateAndTime(gap.start)}: ${gap.cause}`;
    const reading = { value: mean[index], true_low: true_low[index], true_high: true_high[index] };
    const between = (low, high) =>
      withUnit([low, high].map((end) => (end == null ? "?" : roundedToBound(end, reading))).join(" to "), unit);
    const figures = shownHistory.step
      ? `read ${between(least[index], greatest[index])} · true ${between(reading.true_low, reading.true_high)}`
      : withUnit(valueAndBound(reading).join(" "), unit);
    const evidence = shownHistory.evidence.filter(({ start, end }) => start <= instant && instant <= end);
    const doubts = shownHistory.doubts.filter(({ start, end }) => start <= instant && instant <= end);
    return [
      dateAndTime(time[index]),
      reading.value != null && figures,
      !GOOD_QUALITIES.includes(quality[index]) && sentenceCase(quality[index]),
      ...evidence.map(({ alarm, detail }) => `${alarmName(alarm)}: ${detail}`),
      doubts.length > 0 && "Before a failed calibration",
    ]
      .filter(Boolean)
      .join(" · ");
  }

  const paintGaps = painter((context, { x, height }) => {
    context.fillStyle = colour("gap");
    for (const { start, end } of shownHistory.gaps)
      context.fillRect(x(start), 0, Math.max(2, x(end) - x(start)), height);
  });

  const paintEvidence = painter((context, { x, height }) => {
    Object.assign(context, { font: `12px ${colour("font")}`, textAlign: "right", textBaseline: "top" });
    shownHistory.evidence.forEach(({ alarm, start, end }, index) => {
      context.fillStyle = colour("evidence");
      context.fillRect(x(start), 0, Math.max(2, x(end) - x(start)), height);
      context.fillStyle = colour("text");
      context.fillText(alarmName(alarm), x(end) - 3, 3 + 14 * (index % 3));
    });
  });

  const paintDoubts = painter((context, { x }) => {
    context.fillStyle = colour("low");
    for (const { start, end } of shownHistory.doubts) {
      const left = Math.max(0, x(start));
      context.fillRect(left, 0, x(Math.min(end, shownHistory.end)) - left, 5);
    }
  });

  const paintTwins = painter((context, { x, y }) => {
    Object.assign(context, { strokeStyle: colour("second"), lineWidth: 1 });
    for (const { trend } of shownHistory.twins) {
      const path = new Path2D();
      trend.mean.forEach((mean, index) => {
        const point = [x(trend.time[index]), y(mean)];
        if (mean != null && trend.mean[index - 1] != null) path.lineTo(...point);
        else if (mean != null) path.moveTo(...point);
      });
      context.stroke(path);
    }
  });

  const paintMarks = painter((context, { x, y, width, height }) => {
    const { time, quality, mean } = shownHistory.trend;
    time.forEach((instant, index) => {
      const alone = mean[index] != null && mean[index - 1] == null && mean[index + 1] == null;
      context.fillStyle = colour("trace");
      if (alone) context.fillRect(x(instant) - 1.5, y(mean[index]) - 1.5, 3, 3);
      context.fillStyle = colour("medium");
      if (!GOOD_QUALITIES.includes(quality[index])) context.fillRect(x(instant) - 1, height - 5, 3, 5);
    });
    Object.assign(context, {
      font: `12px ${colour("font")}`,
      textAlign: "left",
      textBaseline: "bottom",
      lineWidth: 1,
    });
    context.strokeStyle = context.fillStyle = colour("text");
    context.setLineDash([6, 4]);
    for (const [name, level] of Object.entries(limits)) {
      context.stroke(new Path2D(`M0 ${y(level)}H${width}`));
      context.fillText(limitLabel(name), 6, y(level) - 3);
    }
  });

  // A value that is reported only when it changes stands until the next, and does not slope towards it.
  const asHeldIfNeeded = (series) =>
    channel.changes_only ? { ...series, paths: uPlot.paths.stepped({ align: 1 }) } : series;

  const figure = chart({ label: `Trend of ${channel.name}`, height: 300, signal, read, zoom });

  function draw(history) {
    shownHistory = history;
    const { trend, start, end, step, gaps, evidence, doubts, twins } = history;
    if (!trend.time.length) return figure.clear("No readings in this time.");
    const [low, high] = valueRange(history, limits);
    const limitsOffChart = Object.keys(limits).filter((name) => limits[name] < low || limits[name] > high);
    figure.draw(
      {
        scales: { x: { range: () => [start, end] }, y: { range: () => [low, high] } },
        axes: [timeAxis(), valueAxis(unit)],
        series: [{}, ...[edge(), edge(), edge(), edge(), line("trace", 1.25)].map(asHeldIfNeeded)],
        bands: [
          { series: [1, 2], fill: colour("band") },
          { series: [3, 4], fill: colour("peaks") },
        ],
        hooks: { drawAxes: [paintGaps, paintEvidence, paintDoubts], draw: [paintTwins, paintMarks] },
      },
      [trend.time, trend.true_high, trend.true_low, trend.greatest, trend.least, trend.mean],
      [
        legendItem(step ? `Mean of ${duration(step)}` : "Reading", "trace"),
        step > 0 && legendItem("Least to greatest", "peaks", 10),
        legendItem(live.record?.has_datasheets === false ? "Bound, without datasheets" : "True value", "band", 10),
        twins.length > 0 && legendItem(twins.map((twin) => twin.channel).join(", "), "second", 1),
        evidence.length > 0 && legendItem("Evidence of an alarm", "evidence", 10),
        doubts.length > 0 && legendItem("Before a failed calibration", "low", 5),
        gaps.length > 0 && legendItem("Gap", "gap", 10),
        trend.quality.some((item) => !GOOD_QUALITIES.includes(item)) &&
          legendItem("Doubtful or bad", "medium", 4),
        limitsOffChart.length > 0 && el("span", `Off the chart: ${limitsOffChart.map(limitLabel).join(", ")}`),
      ],
    );
  }

  return { node: figure.node, draw };
}
