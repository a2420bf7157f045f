// The icons, badges and texts for statuses, alarms and readings. Colour is never used without a shape and a
// word.

import { el } from "./dom.js";
import { duration, valueAndBound, percent, roundedToBound, withUnit, sentenceCase } from "./format.js";
import { isStale, live, now } from "./live.js";

const DISC = "M1 8a7 7 0 1 0 14 0A7 7 0 1 0 1 8";
// From best to worst, after NAMUR NE 107: the outline, and the sign in it.
const STATUS_SHAPES = {
  good: ["", "M4 8.5l2.7 2.7L12 5"],
  maintenance_required: ["M1 2h14v12H1z", "M4.5 11.5l4-4M9.5 4a2.2 2.2 0 1 0 2.5 2.5"],
  stale: [DISC, "M8 4v4.3l2.7 1.5"],
  out_of_specification: ["M8 .5l8 14.5H0z", "M6.3 7.7a1.7 1.7 0 1 1 1.7 1.7v1.4M8 12v1.5"],
  function_check: ["M0 1h16L8 15.5z", "M5.3 5.5l2 2.3L10.8 4"],
  failure: [DISC, "M5 5l6 6M11 5l-6 6"],
};
const PRIORITY_SHAPES = { high: "M1 1h14v14H1z", medium: "M8 .5l8 14.5H0z", low: "M8 0l8 8-8 8-8-8z" };
const LIMIT_LABELS = { lo_lo: "LO LO", lo: "LO", hi: "HI", hi_hi: "HI HI" }; // "High" would read as a priority

export const SEVERITY = Object.keys(STATUS_SHAPES);

/** An alarm's priority as a number, from 1 (low) to 3 (high). */
export const urgency = (alarm) => 3 - Object.keys(PRIORITY_SHAPES).indexOf(alarm.priority);

/** Whether this is a process limit alarm, such as HI or LO. */
export const isLimit = ({ alarm }) => alarm in LIMIT_LABELS;

/** Whether an alarm is shelved or out of service. */
export const isHidden = ({ state }) => state === "shelved" || state === "out_of_service";

/** Whether an alarm is unacknowledged, even if it has returned to normal. */
export const needsAcknowledgement = ({ state }) => state === "unacknowledged" || state === "returned";

/** The displayed name of a kind of alarm. */
export const alarmName = (alarm) => LIMIT_LABELS[alarm] ?? sentenceCase(alarm);

/** Sorts alarms: unacknowledged first, then active, then by priority, then the newest. */
export const byUrgency = (a, b) =>
  needsAcknowledgement(b) - needsAcknowledgement(a) ||
  b.active - a.active ||
  urgency(b) - urgency(a) ||
  b.raised - a.raised;

const icon = (outline, sign) =>
  el(
    "svg.icon",
    { viewBox: "0 0 16 16", "aria-hidden": true },
    el("path", { d: outline }),
    el("path.sign", { d: sign }),
  );

/** A status icon with its text. */
export const status = (name, word = sentenceCase(name)) =>
  el(`span.status.${name}`, icon(...STATUS_SHAPES[name]), word);

/**
 * The name of a channel's status. An old reading gives "stale", unless the server knows that the channel has
 * failed.
 */
export const statusOf = (channel, reading) =>
  isStale(channel, reading) && (live.lost || reading.status !== "failure")
    ? "stale"
    : (reading.status ?? "stale");

/** A channel's status icon and text, with the age of a stale reading. */
export function channelStatus(channel, reading) {
  if (reading.time == null) return status(statusOf(channel, reading), "No data yet");
  const name = statusOf(channel, reading);
  return name === "stale"
    ? status(name, `Stale, ${duration(Math.max(1, Math.round(now() - reading.time)))} old`)
    : status(name);
}

/** An alarm's badge. It is filled until the alarm is acknowledged, and outlined afterwards. */
export function badge(alarm) {
  const title = `${sentenceCase(alarm.priority)} priority, ${sentenceCase(alarm.state).toLowerCase()}`;
  const label = alarmName(alarm.alarm) + (alarm.state === "returned" ? " cleared" : "");
  return el(
    `span.badge.${alarm.priority}.${alarm.state}`,
    { title },
    icon(PRIORITY_SHAPES[alarm.priority], ""),
    label,
  );
}

/** A reading's value, bound and unit, marked if it is stale or has failed. */
export function readingValue(channel, reading) {
  const [number, bound] = valueAndBound(reading);
  const isUnreliable = reading.value != null && (isStale(channel, reading) || reading.status === "failure");
  const unit = reading.value == null ? "" : channel.unit;
  return el(
    `span.reading.${isUnreliable ? "doubted" : ""}`,
    el("b", number),
    " ",
    el("span", withUnit(bound, unit)),
  );
}

/** A bar that shows a fraction, with its percentage. */
export const meter = (share, over = false) =>
  el(
    `span.meter.${over ? "over" : ""}`,
    el("i", el("i", { style: `width: ${Math.min(100, 100 * share)}%` })),
    el("span", percent(share)),
  );

function describeProbability(probability) {
  if (probability > 0.99) return `over ${percent(0.99)}`;
  if (probability < 0.01) return `under ${percent(0.01)}`;
  return percent(probability);
}

/** One line on an alarm or journal entry: its value, probability and detail. */
export function describeAlarm(event) {
  const { subject, value, unit, probability, detail } = event;
  const sensor = event.alarm === "sensor";
  // The value of any other alarm is a measurement error, which an operator would mistake for a reading.
  const showsValue = value != null && (isLimit(event) || sensor);
  const number = showsValue && roundedToBound(value, live.readings.get(subject));
  const wasRaised = event.event === "raised" || event.raised != null;
  const parts = [
    number && withUnit(number, unit),
    probability != null && `${describeProbability(probability)} likely past the limit`,
    sensor && wasRaised && value == null && !detail && "no valid reading",
    detail,
  ];
  return parts.filter(Boolean).join(" · ");
}
