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

/** Runs `send`, which is given the operator's name, and shows the reason if it fails. */
async function request(label, send) {
  const refusal = document.getElementById("refusal");
  patch(refusal);
  try {
    await send(localStorage.getItem("operator") ?? "");
  } catch (error) {
    patch(
      refusal,
      el("span", el("b", `${label} failed: `), error.message),
      el("button", { onclick: () => patch(refusal) }, "Dismiss"),
    );
  }
}

/** Asks the server to apply an action to the alarms. */
export function performAction(action, alarms, extras = {}) {
  const remaining = alarms.map(({ alarm, subject }) => ({ alarm, subject }));
  return request(LABELS[action], async (who) => {
    while (remaining.length)
      await post(`alarms/${action}`, { alarms: remaining.splice(0, MAX_ALARMS_PER_REQUEST), who, ...extras });
  });
}

/** Opens a dialog that asks for a reason, and calls `proceed` with it unless the operator cancels. */
function askForReason({ title, label, warning, field }, proceed) {
  const note = el("input", { maxlength: 500 });
  const onsubmit = (event) => {
    event.preventDefault();
    dialog.close();
    proceed(note.value);
  };
  const form = el(
    "form",
    { onsubmit },
    el("h2", title),
    el("p.note", warning),
    field,
    el("label", "Reason", note),
    el(
      "div.tools",
      el("button.primary", label),
      el("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
    ),
  );
  const dialog = el("dialog", { "aria-label": label, onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
}

/** Asks why, and for how long, before an alarm is shelved or taken out of service. */
export function confirmHiding(action, alarm) {
  const shelving = action === "shelve";
  const seconds = el(
    "select",
    SHELVE_SECONDS.map((value) => el("option", { value, selected: value === 3600 }, duration(value))),
  );
  const until = shelving ? "the time is up" : "it is returned to service";
  const question = {
    title: `${alarm.subject}: ${alarmName(alarm.alarm)}`,
    label: LABELS[action],
    warning: `It will call nobody until ${until}. The journal still records it.`,
    field: shelving && el("label", "For", seconds),
  };
  askForReason(question, (note) => performAction(action, [alarm], { note, seconds: Number(seconds.value) }));
}

/** Asks why, before what was learnt about a channel is reset. */
export function confirmRelearning(channel, hasFault) {
  const question = {
    title: channel,
    label: "Learn again",
    warning: [
      hasFault && "This channel has an active alarm. If the sensor is at fault, that fault will look normal. ",
      "Its next readings will count as its normal noise and movement, and its score starts again. ",
      "A comparison with a stated reference is not affected.",
    ],
  };
  askForReason(question, (note) =>
    request(question.label, (who) => post("relearn", { channels: [channel], who, note })),
  );
}
