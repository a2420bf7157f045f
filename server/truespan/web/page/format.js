// Formats numbers, units and times for display. A number gets no more digits than its uncertainty justifies.

export const NO_VALUE = "–";
const clampDecimalPlaces = (places) => Math.min(Math.max(places, 0), 20);

/** The decimal places that show two digits of an uncertainty: 2 for 0.26, and -1 for 260. */
export const decimalPlacesFor = (uncertainty) => 1 - Number(uncertainty.toExponential(1).split("e")[1]);

/** A number rounded to `places` decimal places, which may be negative. Zero never has a minus sign. */
export function fixed(value, places) {
  const rounded = places < 0 ? Math.round(value / 10 ** -places) * 10 ** -places : value;
  return rounded
    .toFixed(clampDecimalPlaces(places))
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");
}

/** "degC" as "°C", and "m3/h" as "m³/h". */
export const typesetUnit = (unit) =>
  unit.replace(/\bdeg([CF])\b/g, "°$1").replace(/(?<=m)(?:\^|\*\*)?([23])\b/g, (_, power) => "²³"[power - 2]);

/** A number with at most `digits` significant digits. */
export const significant = (value, digits = 7) => String(Number(value.toPrecision(digits))).replace(/^-/, "−");

/** A number with two significant digits, as uncertainties are written. */
export const twoDigits = (value) => (value ? fixed(value, decimalPlacesFor(Math.abs(value))) : "0");

/** The text followed by its unit. The unit "1" is not shown. */
export const withUnit = (text, unit) => (unit && unit !== "1" ? `${text}\u00a0${typesetUnit(unit)}` : text);

/** A fraction as a whole percentage: 0.5 gives "50 %". */
export const percent = (share) => `${fixed(100 * share, 0)}\u00a0%`;

/** A number with its noun: "1 alarm", "2 alarms". */
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

/** An identifier as text: "function_check" gives "Function check". */
export const sentenceCase = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

/** "± 0.26", or "−0.10 / +0.42" where the ends differ. */
export function plusMinus(lower, upper) {
  const widest = Math.max(Math.abs(lower), Math.abs(upper));
  if (!widest) return "± 0";
  const places = decimalPlacesFor(widest);
  const signed = (end) => fixed(end, places).replace(/^(?!−)/, "+");
  const isSymmetric = Math.abs(lower + upper) < 10 ** -places;
  return isSymmetric ? `± ${fixed(widest, places)}` : `${signed(lower)} / ${signed(upper)}`;
}

/** A value rounded to the last decimal place of a reading's error bound. */
export function roundedToBound(value, { value: centre, true_low: low, true_high: high } = {}) {
  const bound = low == null || high == null ? 0 : Math.max(centre - low, high - centre);
  return bound > 0 ? fixed(value, decimalPlacesFor(bound)) : significant(value, 5);
}

/** A reading as two strings, such as ["5.00", "± 0.26"]. */
export function valueAndBound(reading) {
  const { value, true_low: low, true_high: high } = reading;
  if (value == null) return [NO_VALUE, ""];
  const text = roundedToBound(value, reading);
  if (low != null && high != null) return [text, plusMinus(low - value, high - value)];
  if (low != null) return [text, "or more"];
  if (high != null) return [text, "or less"];
  return [text, "± ?"];
}

/** A time in a suitable unit, such as "90 ms" or "1.5 h". */
export function duration(seconds) {
  const units = [
    [2 * 86400, 86400, "d"],
    [3600, 3600, "h"],
    [60, 60, "min"],
    [1, 1, "s"],
  ];
  const [, size, unit] = units.find(([from]) => seconds >= from) ?? [0, 1e-3, "ms"];
  return withUnit(significant(seconds / size, seconds / size < 100 ? 2 : 3), unit);
}

let dateFormat;

/** Sets the time zone of all displayed times. Call it before formatting any time. */
export function setTimeZone(timeZone) {
  // Swedish is the locale that writes ISO 8601.
  dateFormat = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
}

/** Unix seconds as "2025-01-31 14:05:00". */
export const dateAndTime = (time) => (time == null ? NO_VALUE : dateFormat.format(time * 1000));

/** The Unix seconds of a date and time in the site's zone, such as "2025-01-31T14:05". */
export function fromDateAndTime(text) {
  const asIfUtc = (local) => Date.parse(`${local.replace(" ", "T")}Z`) / 1000;
  const offsetAt = (time) => asIfUtc(dateAndTime(time)) - time;
  const local = asIfUtc(text);
  return local - offsetAt(local - offsetAt(local)); // twice, for a time near a change of the clocks
}

/** Unix seconds as "2025-01-31". */
export const day = (time) => dateAndTime(time).slice(0, 10);

/** Unix seconds as "14:05:00". */
export const timeOfDay = (time) => dateAndTime(time).slice(11);
