// The form that records a calibration, or corrects an entry by a later one.

import { apiUrl, post } from "./api.js";
import { el, patch } from "./dom.js";
import { dateAndTime, significant, typesetUnit } from "./format.js";
import { live, mayAct, now } from "./live.js";

const SHARES_OF_RANGE = [0, 0.25, 0.5, 0.75, 1];
const RULES = {
  simple: "Simple: no error beyond its limit",
  guard_band: "Guard band: within it by the reference’s uncertainty",
};

const numberField = (label, value = "") => el("input", { type: "number", step: "any", value, "aria-label": label });

/** Builds the form, as `{ node, update, correct }`. `correct` fills it with an entry. */
export function calibrationForm(channel, onRecorded) {
  const unit = typesetUnit(channel.unit);
  const text = (required) => el("input", { maxlength: 500, required: required && "" });
  const fields = {
    date: el("input", { type: "datetime-local", required: "" }),
    who: text(true),
    reference: text(true),
    uncertainty: el("input", { type: "number", step: "any", min: 0, required: "" }),
    rule: el("select", Object.entries(RULES).map(([value, label]) => el("option", { value }, label))),
    note: text(false),
  };
  const points = el("div.points");
  const outcome = el("p", { role: "status" });
  const submit = el("button.primary");
  const cancel = el("button", { type: "button", onclick: () => fill() }, "Cancel");
  let rows = [];
  let corrects = null;
  let isSending = false;

  function addRow(reference, found, left) {
    const number = rows.length + 1;
    const row = [
      numberField(`Reference ${number}`, reference),
      numberField(`As found ${number}`, found),
      numberField(`As left ${number}`, left),
    ];
    rows.push(row);
    points.append(...row);
    return row;
  }

  function fill(entry) {
    corrects = entry?.id ?? null;
    rows = [];
    points.replaceChildren(...[`Reference, ${unit}`, "Reading as found", "As left, if adjusted"].map((label) => el("small", label)));
    const [low, high] = channel.range;
    if (!entry) for (const share of SHARES_OF_RANGE) addRow(significant(low + share * (high - low)).replace("−", "-"));
    for (const { reference, reading } of entry?.as_found ?? []) addRow(reference, reading);
    for (const { reference, reading } of entry?.as_left ?? []) {
      const row = rows.find(([own, , left]) => Number(own.value) === reference && !left.value) ?? addRow(reference);
      row[2].value = reading;
    }
    fields.date.value = dateAndTime(entry?.date ?? now()).slice(0, 16).replace(" ", "T");
    fields.who.value = live.login.name ?? entry?.who ?? localStorage.getItem("operator") ?? "";
    fields.who.readOnly = Boolean(live.login.name);
    for (const name of ["reference", "uncertainty", "note"]) fields[name].value = entry?.[name] ?? "";
    fields.rule.value = entry?.rule ?? "simple";
    submit.textContent = entry ? `Record in place of entry ${entry.id}` : "Record";
    cancel.hidden = !entry;
  }

  function pairs(column) {
    const filled = rows.filter((row) => row[column].value);
    if (filled.some(([reference]) => !reference.value)) throw new Error("a reading has no reference value");
    return filled.map((row) => [row[0].valueAsNumber, row[column].valueAsNumber]);
  }

  async function onsubmit(event) {
    event.preventDefault();
    isSending = true;
    update();
    try {
      const values = Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, field.value]));
      const entry = await post("calibrations", { ...values, channel: channel.name, as_found: pairs(1), as_left: pairs(2), corrects });
      const href = apiUrl("certificate", { channel: channel.name, entry: entry.id });
      patch(outcome, `Recorded as entry ${entry.id}. As found: ${entry.found}. As left: ${entry.left}. `, el("a", { href, target: "_blank" }, "Certificate"));
      fill();
      onRecorded();
    } catch (error) {
      patch(outcome, el("b", "It is not recorded: "), error.message);
    }
    isSending = false;
    update();
  }

  function correct(entry) {
    fill(entry);
    patch(outcome);
    fields.date.focus();
  }

  const update = () => (submit.disabled = isSending || !mayAct());
  const node = el(
    "form.entry",
    { onsubmit },
    el(
      "div.fields",
      el("label", "Date", fields.date),
      el("label", "Calibrated by", fields.who),
      el("label", "Reference used", fields.reference),
      el("label", `Its uncertainty (k = 2), ${unit}`, fields.uncertainty),
      el("label", "Decision rule", fields.rule),
      el("label", "Note", fields.note),
    ),
    points,
    el(
      "div.tools",
      el("button", { type: "button", onclick: () => addRow()[0].focus() }, "Add a point"),
      submit,
      cancel,
      el("span.note", "An entry is kept for good. Only a later one can correct it."),
    ),
    outcome,
  );
  fill();
  return { node, update, correct };
}
