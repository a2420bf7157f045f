// The Trends view: several channels over one span, each with its band. Channels with the same unit share a
// plot, and all plots share the cursor.

import { get } from "./api.js";
import { chart, colour, edge, legendItem, painter, timeAxis, valueAxis } from "./chart.js";
import { el, emptyNotice, panel, patch } from "./dom.js";
import { dateAndTime, NO_VALUE, valueAndBound, withUnit } from "./format.js";
import { link } from "./links.js";
import { live } from "./live.js";
import { poller } from "./poller.js";
import { fixedSpan, parseSpan, refreshInterval, spanControls, spanEnds } from "./span.js";
import { totalsTable } from "./totals.js";

const MAX_CHANNELS = 6;
const MAX_SUGGESTIONS = 50;
const POINTS = 1000;
const DEFAULT_SECONDS = 3600;
const AXIS_WIDTH = 64; // the same for all plots, so that their times line up
const STROKES = ["trace", "second", "third"];

const styleOf = (index) => ({ stroke: STROKES[index % STROKES.length], dash: index < STROKES.length ? [] : [5, 3] });

/** The runs of consecutive indices for which `isPresent` holds. */
function runsOf(length, isPresent) {
  const runs = [[]];
  for (let index = 0; index < length; index++) {
    if (isPresent(index)) runs.at(-1).push(index);
    else if (runs.at(-1).length) runs.push([]);
  }
  return runs.filter((run) => run.length);
}

function paintChannel(context, { x, y }, { history: { trend }, stroke, dash, isHeld }) {
  function points(run, values) {
    const at = (index, valueIndex) => `${x(trend.time[index])} ${y(values[valueIndex])}`;
    return run.flatMap((index, place) => (isHeld && place ? [at(index, index - 1), at(index, index)] : [at(index, index)]));
  }
  const length = trend.time.length;
  context.fillStyle = `${colour(stroke)}38`;
  for (const run of runsOf(length, (index) => trend.true_low[index] != null && trend.true_high[index] != null))
    context.fill(new Path2D(`M${[...points(run, trend.true_high), ...points(run, trend.true_low).reverse()].join("L")}`));
  Object.assign(context, { strokeStyle: colour(stroke), lineWidth: 1.25, lineCap: "round" });
  context.setLineDash(dash);
  for (const run of runsOf(length, (index) => trend.mean[index] != null))
    context.stroke(new Path2D(`M${points(run, trend.mean).join("L")}h0.1`));
}

/** The value and bound of a channel's point that is nearest to an instant. */
function describeAt({ history: { trend, unit, channel, step }, period, isHeld }, instant) {
  const before = trend.time.findLastIndex((time) => time <= instant);
  const distance = (index) => Math.abs((trend.time[index] ?? Infinity) - instant);
  const index = isHeld || distance(before) <= distance(before + 1) ? before : before + 1;
  const neighbours = Math.abs(trend.time[before + 1] - trend.time[before]) || 0;
  const isNear = isHeld || distance(index) <= Math.max(step, period, neighbours);
  if (!isNear || trend.mean[index] == null) return `${channel} ${NO_VALUE}`;
  const reading = { value: trend.mean[index], true_low: trend.true_low[index], true_high: trend.true_high[index] };
  return `${channel} ${withUnit(valueAndBound(reading).join(" "), unit)}`;
}

/** One plot for the channels of one unit, as `{ node, draw }`. */
function sharedPlot(unit, names, height, signal, zoom) {
  let members = [];
  function read(_, plot) {
    const instant = plot.posToVal(plot.cursor.left, "x");
    return [dateAndTime(instant), ...members.map((member) => describeAt(member, instant))].join(" · ");
  }
  const figure = chart({ label: `Trend of ${names.join(", ")}`, height, signal, read, zoom, sharesCursor: true });

  function draw(all, { start, end }) {
    members = all.filter(({ history }) => names.includes(history.channel));
    const values = members
      .flatMap(({ history: { trend } }) => [...trend.true_low, ...trend.true_high, ...trend.mean])
      .filter((value) => value != null);
    if (!values.length) return figure.clear(`No readings of ${names.join(", ")} in this time.`);
    const [least, greatest] = [Math.min(...values), Math.max(...values)];
    const margin = (greatest - least || Math.abs(least) / 100 || 1) / 8;
    const paint = painter((context, scales) => members.forEach((member) => paintChannel(context, scales, member)));
    figure.draw(
      {
        scales: { x: { range: () => [start, end] }, y: { range: () => [least - margin, greatest + margin] } },
        axes: [timeAxis(), valueAxis(unit, { size: AXIS_WIDTH, label: unit === "1" ? " " : withUnit("", unit) })],
        series: [{}, edge()],
        hooks: { draw: [paint] },
      },
      [
        [start, end],
        [least, greatest],
      ],
      members.map(({ history, stroke, dash }) => legendItem(history.channel, stroke, 1.5, dash)),
    );
  }
  return { node: figure.node, draw };
}

/** The chosen channels, each with a link that removes it, and a field that adds one. */
function channelPicker(names, linkTo) {
  const suggestions = el("datalist", { id: "channel-names" });
  const field = el("input", { type: "search", list: suggestions.id, required: "", placeholder: "Add a channel", "aria-label": "Add a channel" });
  const matching = () =>
    [...live.channels.keys()].filter((name) => name.toLowerCase().includes(field.value.toLowerCase()) && !names.includes(name));
  field.oninput = field.onfocus = () => {
    field.setCustomValidity("");
    patch(suggestions, matching().slice(0, MAX_SUGGESTIONS).map((value) => el("option", { value })));
  };
  function onsubmit(event) {
    event.preventDefault();
    const name = live.channels.has(field.value) ? field.value : matching()[0];
    field.setCustomValidity(name ? "" : "No channel has that in its name.");
    if (field.reportValidity()) location.hash = linkTo([...names, name]);
  }
  const chip = (name) => {
    const onclick = () => (location.hash = linkTo(names.filter((other) => other !== name)));
    return el("button", { type: "button", onclick, "aria-label": `Remove ${name}` }, `${name} ×`);
  };
  return el("form.tools", { onsubmit }, names.map(chip), names.length < MAX_CHANNELS && [field, suggestions, el("button", "Add")]);
}

const namesIn = ({ names }) => [...new Set(names)].filter((name) => live.channels.has(name)).slice(0, MAX_CHANNELS);

/** Builds the view of the channels `parameters.names`. See main.js for what a view returns. */
export function trendsView(parameters, signal) {
  const names = namesIn(parameters);
  let span = parseSpan(parameters, DEFAULT_SECONDS);
  const controls = spanControls((next) => link("trends", { name: names, ...next }));
  const picker = channelPicker(names, (name) => link("trends", { name, ...span }));
  if (!names.length) {
    const advice = emptyNotice(`Add up to ${MAX_CHANNELS} channels, to see them over the same time.`);
    return { title: "Trends", nodes: [panel("Trends", null, picker, advice)], update() {} };
  }

  const zoom = (start, end) => (location.hash = link("trends", { name: names, ...fixedSpan(start, end) }));
  const byUnit = Map.groupBy(names, (name) => live.channels.get(name).unit);
  const height = byUnit.size > 1 ? 200 : 380;
  const plots = [...byUnit].map(([unit, own]) => sharedPlot(unit, own, height, signal, zoom));
  const trouble = el("div");
  const totals = el("div");

  async function load() {
    const requested = span;
    let ends = spanEnds(span);
    const histories = await Promise.all(names.map((channel) => get("history", { channel, ...ends, points: POINTS })));
    const filled = histories.filter(({ trend }) => trend.time.length);
    if (span.last === "all" && filled.length)
      ends = { start: Math.min(...filled.map(({ start }) => start)), end: Math.max(...filled.map(({ end }) => end)) };
    const summaries = await Promise.all(names.map((channel) => get("summary", { channel, ...spanEnds(span), ...(span.last === "all" ? {} : ends) })));
    if (requested !== span || signal.aborted) return;
    const members = histories.map((history, index) => {
      const { period, changes_only: isHeld } = live.channels.get(history.channel);
      return { history, period, isHeld, ...styleOf(index) };
    });
    for (const plot of plots) plot.draw(members, ends);
    controls.draw(span, ends);
    const periods = names.flatMap((name, index) => summaries[index].channels[name].map((period) => [name, period]));
    patch(totals, totalsTable(periods));
    const incomplete = histories.filter((history) => history.trouble);
    patch(trouble, incomplete.map((history) => el("p.note", `${history.channel}: ${history.trouble}`)));
  }

  const poll = poller(
    () => load().catch((error) => patch(trouble, emptyNotice(`The trends cannot be read: ${error.message}.`))),
    () => refreshInterval(span),
  );

  function move(next) {
    if (JSON.stringify(namesIn(next)) !== JSON.stringify(names)) return false;
    span = parseSpan(next, DEFAULT_SECONDS);
    controls.draw(span);
    poll(true);
    return true;
  }

  controls.draw(span);
  const nodes = [
    panel("Trends", controls.node, picker, trouble, plots.map((plot) => plot.node)),
    panel("This span", null, totals),
  ];
  return { title: "Trends", nodes, update: (change) => poll(change === "connection"), move };
}
