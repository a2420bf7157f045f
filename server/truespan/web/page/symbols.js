// How a status and an alarm look. Each has a shape and a word as well as a colour.

import { el } from "./dom.js";
import { duration, measured, percent, toBound, withUnit, words } from "./format.js";
import { isStale, live, now } from "./live.js";

const DISC = "M1 8a7 7 0 1 0 14 0A7 7 0 1 0 1 8";
// From best to worst, after NAMUR NE 107: the outline, and the sign in it.
const STATUSES = {
  good: ["", "M4 8.5l2.7 2.7L12 5"],
  maintenance_required: ["M1 2h14v12H1z", "M4.5 11.5l4-4M9.5 4a2.2 2.2 0 1 0 2.5 2.5"],
  stale: [DISC, "M8 4v4.3l2.7 1.5"],
  out_of_specification: ["M8 .5l8 14.5H0z", "M6.3 7.7a1.7 1.7 0 1 1 1.7 1.7v1.4M8 12v1.5"],
  function_check: ["M0 1h16L8 15.5z", "M5.3 5.5l2 2.3L10.8 4"],
  failure: [DISC, "M5 5l6 6M11 5l-6 6"],
};
const PRIORITIES = { high: "M1 1h14v14H1z", medium: "M8 .5l8 14.5H0z", low: "M8 0l8 8-8 8-8-8z" };
const LIMITS = { lo_lo: "LO LO", lo: "LO", hi: "HI", hi_hi: "HI HI" }; // "High" would read as a priority

export const SEVERITY = Object.keys(STATUSES);
export const urgency = (alarm) => 3 - Object.keys(PRIORITIES).indexOf(alarm.priority);
export const isLimit = ({ alarm }) => alarm in LIMITS;
export const isHidden = ({ state }) => state === "shelved" || state === "out_of_service";
export const isWaiting = ({ state }) => state === "unacknowledged" || state === "returned";
export const alarmName = (alarm) => LIMITS[alarm] ?? words(alarm);

export const byUrgency = (a, b) =>
  isWaiting(b) - isWaiting(a) || b.active - a.active || urgency(b) - urgency(a) || b.raised - a.raised;

const icon = (outline, sign) =>
  el(
    "svg.icon",
    { viewBox: "0 0 16 16", "aria-hidden": true },
    el("path", { d: outline }),
    el("path.sign", { d: sign }),
  );

export const status = (name, word = words(name)) => el(`span.status.${name}`, icon(...STATUSES[name]), word);

/** An old reading says nothing of the channel now, unless the server knows that it has failed. */
export const statusOf = (channel, reading) =>
  isStale(channel, reading) && (live.lost || reading.status !== "failure")
    ? "stale"
    : (reading.status ?? "stale");

export function channelStatus(channel, reading) {
  if (reading.time == null) return status(statusOf(channel, reading), "No data yet");
  const name = statusOf(channel, reading);
  return name === "stale"
    ? status(name, `Stale, ${duration(Math.max(1, Math.round(now() - reading.time)))} old`)
    : status(name);
}

/** Filled while it waits for an operator, and outlined afterwards. */
export function badge(alarm) {
  const title = `${words(alarm.priority)} priority, ${words(alarm.state).toLowerCase()}`;
  const label = alarmName(alarm.alarm) + (alarm.state === "returned" ? " cleared" : "");
  return el(
    `span.badge.${alarm.priority}.${alarm.state}`,
    { title },
    icon(PRIORITIES[alarm.priority], ""),
    label,
  );
}

export function value(channel, reading) {
  const [number, bound] = measured(reading);
  const doubted = reading.value != null && (isStale(channel, reading) || reading.status === "failure");
  const unit = reading.value == null ? "" : channel.unit;
  return el(
    `span.reading.${doubted ? "doubted" : ""}`,
    el("b", number),
    " ",
    el("span", withUnit(bound, unit)),
  );
}

export const meter = (share, over = false) =>
  el(
    `span.meter.${over ? "over" : ""}`,
    el("i", el("i", { style: `width: ${Math.min(100, 100 * share)}%` })),
    el("span", percent(share)),
  );

/** What is known of an alarm or a journal entry, as one line. */
export function account(event) {
  const { subject, value, unit, probability, detail } = event;
  const sensor = event.alarm === "sensor";
  // The value of any other alarm is an error, and would be taken for a reading.
  const number = value != null && (isLimit(event) || sensor) && toBound(value, live.readings.get(subject));
  const wasRaised = event.event === "raised" || event.raised != null;
  const chance =
    probability > 0.99
      ? `over ${percent(0.99)}`
      : probability < 0.01
        ? `under ${percent(0.01)}`
        : percent(probability);
  const parts = [
    number && withUnit(number, unit),
    probability != null && `${chance} likely past the limit`,
    sensor && wasRaised && value == null && "no valid reading",
    detail,
  ];
  return parts.filter(Boolean).join(" · ");
}
