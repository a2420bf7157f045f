// A channel over time, with the band that holds the true value, its limits and its gaps.

import { chart, colour, edge, keyItem, line, painter, timeAxis, valueAxis } from "./chart.js";
import { el } from "./dom.js";
import { duration, measured, moment, plain, toBound, withUnit, words } from "./format.js";
import { alarmName } from "./symbols.js";

const SOUND = [null, "good", "summary"];

/** The data, and the limits that are near enough to show without flattening them. */
function extent(trend, limits) {
  const values = [trend.least, trend.greatest, trend.true_low, trend.true_high]
    .flat()
    .filter((each) => each != null);
  const [least, greatest] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
  const span = greatest - least || Math.abs(least) / 100 || 1;
  const near = Object.values(limits).filter(
    (level) => level > least - span / 2 && level < greatest + span / 2,
  );
  return [Math.min(least, ...near) - span / 8, Math.max(greatest, ...near) + span / 8];
}

export function trendChart(channel, signal, zoom) {
  const { unit, limits } = channel;
  const limitLabel = (name) => `${alarmName(name)} ${withUnit(plain(limits[name]), unit)}`;
  let past;

  function read(index, plot) {
    const { time, mean, least, greatest, true_low, true_high, quality } = past.trend;
    const at = plot.posToVal(plot.cursor.left, "x");
    const gap = past.gaps.find(({ start, end }) => start <= at && at <= end);
    if (gap) return `Gap of ${duration(gap.end - gap.start)} from ${moment(gap.start)}: ${gap.cause}`;
    const reading = { value: mean[index], true_low: true_low[index], true_high: true_high[index] };
    const between = (low, high) =>
      withUnit([low, high].map((end) => (end == null ? "?" : toBound(end, reading))).join(" to "), unit);
    const figures = past.step
      ? `read ${between(least[index], greatest[index])} · true ${between(reading.true_low, reading.true_high)}`
      : withUnit(measured(reading).join(" "), unit);
    return [
      moment(time[index]),
      reading.value != null && figures,
      !SOUND.includes(quality[index]) && words(quality[index]),
    ]
      .filter(Boolean)
      .join(" · ");
  }

  const paintGaps = painter((pen, { x, height }) => {
    pen.fillStyle = colour("gap");
    for (const { start, end } of past.gaps) pen.fillRect(x(start), 0, Math.max(2, x(end) - x(start)), height);
  });

  const paintMarks = painter((pen, { x, y, width, height }) => {
    const { time, quality, mean } = past.trend;
    time.forEach((at, index) => {
      const alone = mean[index] != null && mean[index - 1] == null && mean[index + 1] == null;
      pen.fillStyle = colour("trace");
      if (alone) pen.fillRect(x(at) - 1.5, y(mean[index]) - 1.5, 3, 3);
      pen.fillStyle = colour("medium");
      if (!SOUND.includes(quality[index])) pen.fillRect(x(at) - 1, height - 5, 3, 5);
    });
    Object.assign(pen, {
      font: `12px ${colour("font")}`,
      textAlign: "left",
      textBaseline: "bottom",
      lineWidth: 1,
    });
    pen.strokeStyle = pen.fillStyle = colour("text");
    pen.setLineDash([6, 4]);
    for (const [name, level] of Object.entries(limits)) {
      pen.stroke(new Path2D(`M0 ${y(level)}H${width}`));
      pen.fillText(limitLabel(name), 6, y(level) - 3);
    }
  });

  const figure = chart({ label: `Trend of ${channel.name}`, height: 300, signal, read, zoom });

  function draw(history) {
    const { trend, start, end, step, gaps } = (past = history);
    if (!trend.time.length) return figure.clear("No readings in this time.");
    const [low, high] = extent(trend, limits);
    const beyond = Object.keys(limits).filter((name) => limits[name] < low || limits[name] > high);
    figure.draw(
      {
        scales: { x: { range: () => [start, end] }, y: { range: () => [low, high] } },
        axes: [timeAxis(), valueAxis(unit)],
        series: [{}, edge(), edge(), edge(), edge(), line("trace", 1.25)],
        bands: [
          { series: [1, 2], fill: colour("band") },
          { series: [3, 4], fill: colour("peaks") },
        ],
        hooks: { drawAxes: [paintGaps], draw: [paintMarks] },
      },
      [trend.time, trend.true_high, trend.true_low, trend.greatest, trend.least, trend.mean],
      [
        keyItem(step ? `Mean of ${duration(step)}` : "Reading", "trace"),
        step > 0 && keyItem("Least to greatest", "peaks", 10),
        keyItem("True value", "band", 10),
        gaps.length > 0 && keyItem("Gap", "gap", 10),
        trend.quality.some((each) => !SOUND.includes(each)) && keyItem("Doubtful or bad", "medium", 4),
        beyond.length > 0 && el("span", `Off the chart: ${beyond.map(limitLabel).join(", ")}`),
      ],
    );
  }

  return { node: figure.node, draw };
}
