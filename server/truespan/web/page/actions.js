// Operator actions on alarms, such as acknowledging and shelving. A refusal is shown until it is dismissed.

import { post } from "./api.js";
import { el, patch } from "./dom.js";
import { duration } from "./format.js";
import { alarmName } from "./symbols.js";

const MAX_ALARMS_PER_REQUEST = 10_000; // alarms that the server takes in one request
const SHELVE_SECONDS = [900, 3600, 8 * 3600, 86400, 7 * 86400];

export const LABELS = {
  acknowledge: "Acknowledge",
  shelve: "Shelve",
  unshelve: "Unshelve",
  remove: "Take out of service",
  restore: "Return to service",
};

/** The input for the operator's name, which the browser remembers. */
export function operatorField() {
  const oninput = ({ target }) => localStorage.setItem("operator", target.value.trim());
  return el(
    "label",
    "Operator",
    el("input", {
      value: localStorage.getItem("operator"),
      maxlength: 80,
      placeholder: "Your name",
      oninput,
    }),
  );
}

/** Asks the server to apply an action to the alarms, and shows the reason if that fails. */
export async function performAction(action, alarms, extras = {}) {
  const refusal = document.getElementById("refusal");
  const remaining = alarms.map(({ alarm, subject }) => ({ alarm, subject }));
  const who = localStorage.getItem("operator") ?? "";
  patch(refusal);
  try {
    while (remaining.length)
      await post(`alarms/${action}`, { alarms: remaining.splice(0, MAX_ALARMS_PER_REQUEST), who, ...extras });
  } catch (error) {
    patch(
      refusal,
      el("span", el("b", `${LABELS[action]} failed: `), error.message),
      el("button", { onclick: () => patch(refusal) }, "Dismiss"),
    );
  }
}

/** Opens the dialog that asks why, and for how long, before an alarm is shelved or taken out of service. */
export function confirmHiding(action, alarm) {
  const shelving = action === "shelve";
  const note = el("input", { maxlength: 500 });
  const seconds = el(
    "select",
    SHELVE_SECONDS.map((value) => el("option", { value, selected: value === 3600 }, duration(value))),
  );
  const onsubmit = (event) => {
    event.preventDefault();
    dialog.close();
    performAction(action, [alarm], { note: note.value, seconds: Number(seconds.value) });
  };
  const form = el(
    "form",
    { onsubmit },
    el("h2", `${alarm.subject}: ${alarmName(alarm.alarm)}`),
    el(
      "p.note",
      `It will call nobody until ${shelving ? "the time is up" : "it is returned to service"}. The journal still records it.`,
    ),
    shelving && el("label", "For", seconds),
    el("label", "Reason", note),
    el(
      "div.tools",
      el("button.primary", LABELS[action]),
      el("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
    ),
  );
  const dialog = el("dialog", { "aria-label": LABELS[action], onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
}
