// The Alarms view: current alarms, those that are shelved or out of service, and the journal.

import { performAction, confirmHiding, LABELS, operatorField } from "./actions.js";
import { cells, el, emptyNotice, panel, patch, table } from "./dom.js";
import { count, dateAndTime, sentenceCase } from "./format.js";
import { journal } from "./journal.js";
import { channelLink, download, link } from "./links.js";
import { live, mayAct } from "./live.js";
import { keepOrderWhileInUse } from "./rows.js";
import { describeAlarm, badge, byUrgency, isHidden, needsAcknowledgement } from "./symbols.js";

const MAX_ROWS = 200; // rows in a table
const HEADINGS = ["Alarm", "Where", "Raised", "Finding at that time", "State", ""];
const keyOf = ({ alarm, subject }) => `${alarm}/${subject}`;

function buttons(alarm) {
  const button = (action, onclick, label = LABELS[action], disabled = false) =>
    el("button", { "data-key": action, disabled: disabled || !mayAct(), onclick }, label);
  const immediateButton = (action, disabled) =>
    button(action, () => performAction(action, [alarm]), LABELS[action], disabled);
  if (isHidden(alarm)) return immediateButton(alarm.state === "shelved" ? "unshelve" : "restore");
  return [
    immediateButton("acknowledge", !needsAcknowledgement(alarm)),
    button("shelve", () => confirmHiding("shelve", alarm), "Shelve…"),
    button("remove", () => confirmHiding("remove", alarm), "Out of service…"),
  ];
}

function row(alarm) {
  const remarks = [
    alarm.who && `by ${alarm.who}`,
    alarm.shelved_until && `until ${dateAndTime(alarm.shelved_until)}`,
    isHidden(alarm) && alarm.active && "still active",
    alarm.chattering && "chattering",
    alarm.stale && "stale: active for over 24 h",
  ];
  const contents = cells(
    [badge(alarm), el("small", `${alarm.priority} priority`)],
    alarm.alarm === "offline" ? el("a", { href: link("devices") }, alarm.subject) : channelLink(alarm.subject),
    el("time", dateAndTime(alarm.raised)),
    describeAlarm(alarm),
    [
      el(
        needsAcknowledgement(alarm) ? "b" : "span",
        alarm.state === "returned" ? "Cleared, unacknowledged" : sentenceCase(alarm.state),
      ),
      el("small", remarks.filter(Boolean).join(" · ")),
    ],
    el("div.actions", buttons(alarm)),
  );
  return el("tr", { "data-key": keyOf(alarm) }, contents);
}

/** A table of the alarms that pass `filter`, as `{ node, update }`. */
export function alarmTable(filter, whenEmpty) {
  const node = el("div.alarms");
  const keepOrder = keepOrderWhileInUse(node, keyOf);
  function update() {
    const all = keepOrder(live.alarms.filter(filter).sort(byUrgency));
    const more =
      all.length > MAX_ROWS && el("p.note", `And ${count(all.length - MAX_ROWS, "less urgent alarm")}.`);
    patch(
      node,
      all.length ? table(HEADINGS, all.slice(0, MAX_ROWS).map(row)) : whenEmpty && emptyNotice(whenEmpty),
      more,
    );
  }
  return { node, update };
}

/** Builds the view. See main.js for what a view returns. */
export function alarmsView(parameters) {
  const currentTable = alarmTable((alarm) => !isHidden(alarm), "No alarms.");
  const hiddenTable = alarmTable(isHidden, "None.");
  const entries = journal(parameters);
  const all = el("button.primary", {
    onclick: () => performAction("acknowledge", live.alarms.filter(needsAcknowledgement)),
  });

  function update(change) {
    const unacknowledged = live.alarms.filter(needsAcknowledgement).length;
    all.disabled = !unacknowledged || !mayAct();
    patch(all, "Acknowledge all", unacknowledged > 0 && ` (${unacknowledged})`);
    currentTable.update();
    hiddenTable.update();
    entries.update(change);
  }

  const journalPanel = panel("Journal", download("alarms"), entries.tools, entries.node);
  if (live.record)
    return { title: "Alarms", nodes: [panel("Active at the record’s end", null, currentTable.node), journalPanel], update };
  const nodes = [
    panel("Alarms", el("div.tools", !live.login.name && operatorField(), all), currentTable.node),
    panel("Shelved and out of service", null, hiddenTable.node),
    journalPanel,
  ];
  return { title: "Alarms", nodes, update };
}
