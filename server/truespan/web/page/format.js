// Numbers and times as people read them: no more digits than they have, and always with the unit.

export const NOTHING = "–";
const clamp = (places) => Math.min(Math.max(places, 0), 20);

/** The decimal places that show two digits of an uncertainty: 2 for 0.26, and -1 for 260. */
export const placesOf = (uncertainty) => 1 - Number(uncertainty.toExponential(1).split("e")[1]);

export function fixed(value, places) {
  const rounded = places < 0 ? Math.round(value / 10 ** -places) * 10 ** -places : value;
  return rounded
    .toFixed(clamp(places))
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");
}

/** "degC" as "°C", and "m3/h" as "m³/h". */
export const typeset = (unit) =>
  unit.replace(/\bdeg([CF])\b/g, "°$1").replace(/(?<=m)(?:\^|\*\*)?([23])\b/g, (_, power) => "²³"[power - 2]);

export const plain = (value, digits = 7) => String(Number(value.toPrecision(digits))).replace(/^-/, "−");
export const small = (value) => (value ? fixed(value, placesOf(Math.abs(value))) : "0");
export const withUnit = (text, unit) => (unit && unit !== "1" ? `${text}\u00a0${typeset(unit)}` : text);
export const percent = (share) => `${fixed(100 * share, 0)}\u00a0%`;
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

/** "± 0.26", or "−0.10 / +0.42" where the ends differ. */
export function spread(lower, upper) {
  const widest = Math.max(Math.abs(lower), Math.abs(upper));
  if (!widest) return "± 0";
  const places = placesOf(widest);
  const signed = (end) => fixed(end, places).replace(/^(?!−)/, "+");
  const even = Math.abs(lower + upper) < 10 ** -places;
  return even ? `± ${fixed(widest, places)}` : `${signed(lower)} / ${signed(upper)}`;
}

/** A value to the last place of a reading's bound. */
export function toBound(value, { value: centre, true_low: low, true_high: high } = {}) {
  const bound = low == null || high == null ? 0 : Math.max(centre - low, high - centre);
  return bound > 0 ? fixed(value, placesOf(bound)) : plain(value, 5);
}

/** A reading as its value and its bound. */
export function measured(reading) {
  const { value, true_low: low, true_high: high } = reading;
  if (value == null) return [NOTHING, ""];
  const open = low != null ? "or more" : high != null ? "or less" : "± ?";
  return [toBound(value, reading), low == null || high == null ? open : spread(low - value, high - value)];
}

export function duration(seconds) {
  const units = [
    [2 * 86400, 86400, "d"],
    [3600, 3600, "h"],
    [60, 60, "min"],
    [1, 1, "s"],
  ];
  const [, size, unit] = units.find(([from]) => seconds >= from) ?? [0, 1e-3, "ms"];
  return withUnit(plain(seconds / size, seconds / size < 100 ? 2 : 3), unit);
}

let calendar;

export function useZone(timeZone) {
  // Swedish is the locale that writes ISO 8601.
  calendar = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
}

export const moment = (time) => (time == null ? NOTHING : calendar.format(time * 1000));
export const day = (time) => moment(time).slice(0, 10);
export const clock = (time) => moment(time).slice(11);
