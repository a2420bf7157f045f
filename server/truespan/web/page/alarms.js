// The alarms that stand, those that are hidden, and the journal.

import { act, confirmHiding, LABELS, operatorField } from "./actions.js";
import { cells, el, empty, panel, patch, table } from "./dom.js";
import { count, moment, words } from "./format.js";
import { journal } from "./journal.js";
import { channelLink, download, link } from "./links.js";
import { live, mayAct } from "./live.js";
import { steady } from "./rows.js";
import { account, badge, byUrgency, isHidden, isWaiting } from "./symbols.js";

const MOST = 200; // rows in a table
const HEADINGS = ["Alarm", "Where", "Raised", "Finding at that time", "State", ""];
const keyOf = ({ alarm, subject }) => `${alarm}/${subject}`;

function buttons(alarm) {
  const button = (action, onclick, label = LABELS[action], disabled = false) =>
    el("button", { "data-key": action, disabled: disabled || !mayAct(), onclick }, label);
  const direct = (action, disabled) => button(action, () => act(action, [alarm]), LABELS[action], disabled);
  if (isHidden(alarm)) return direct(alarm.state === "shelved" ? "unshelve" : "restore");
  return [
    direct("acknowledge", !isWaiting(alarm)),
    button("shelve", () => confirmHiding("shelve", alarm), "Shelve…"),
    button("remove", () => confirmHiding("remove", alarm), "Out of service…"),
  ];
}

function row(alarm) {
  const remarks = [
    alarm.who && `by ${alarm.who}`,
    alarm.shelved_until && `until ${moment(alarm.shelved_until)}`,
    isHidden(alarm) && alarm.active && "still active",
    alarm.chattering && "chattering",
    alarm.stale && "stale: active for over 24 h",
  ];
  const contents = cells(
    [badge(alarm), el("small", `${alarm.priority} priority`)],
    alarm.alarm === "offline"
      ? el("a", { href: link("devices") }, alarm.subject)
      : channelLink(alarm.subject),
    el("time", moment(alarm.raised)),
    account(alarm),
    [
      el(
        isWaiting(alarm) ? "b" : "span",
        alarm.state === "returned" ? "Cleared, unacknowledged" : words(alarm.state),
      ),
      el("small", remarks.filter(Boolean).join(" · ")),
    ],
    el("div.actions", buttons(alarm)),
  );
  return el("tr", { "data-key": keyOf(alarm) }, contents);
}

/** A table of the alarms that pass `belongs`. */
export function alarmTable(belongs, whenEmpty) {
  const node = el("div.alarms");
  const hold = steady(node, keyOf);
  function update() {
    const all = hold(live.alarms.filter(belongs).sort(byUrgency));
    const more = all.length > MOST && el("p.note", `And ${count(all.length - MOST, "less urgent alarm")}.`);
    patch(
      node,
      all.length ? table(HEADINGS, all.slice(0, MOST).map(row)) : whenEmpty && empty(whenEmpty),
      more,
    );
  }
  return { node, update };
}

export function alarms() {
  const standing = alarmTable((each) => !isHidden(each), "No alarms.");
  const hidden = alarmTable(isHidden, "None.");
  const entries = journal();
  const all = el("button.primary", { onclick: () => act("acknowledge", live.alarms.filter(isWaiting)) });

  function update(what) {
    const waiting = live.alarms.filter(isWaiting).length;
    all.disabled = !waiting || !mayAct();
    patch(all, "Acknowledge all", waiting > 0 && ` (${waiting})`);
    standing.update();
    hidden.update();
    entries.update(what);
  }

  const nodes = [
    panel("Alarms", el("div.tools", !live.login.name && operatorField(), all), standing.node),
    panel("Shelved and out of service", null, hidden.node),
    panel("Journal", download("alarms"), entries.node),
  ];
  return { title: "Alarms", nodes, update };
}
