// What happened to alarms, and who did it, with the latest first.

import { get } from "./api.js";
import { cells, el, empty, patch, table } from "./dom.js";
import { moment, words } from "./format.js";
import { channelLink } from "./links.js";
import { live } from "./live.js";
import { account, alarmName } from "./symbols.js";

const PAGE = 50;
const HEADINGS = ["Time", "Where", "Alarm", "Event", "Detail", "Operator"];

function row(entry) {
  const where =
    live.channels.has(entry.subject) && entry.alarm !== "offline"
      ? channelLink(entry.subject)
      : entry.subject;
  return el(
    "tr",
    cells(
      el("time", moment(entry.time)),
      where,
      alarmName(entry.alarm),
      words(entry.event),
      account(entry),
      entry.who,
    ),
  );
}

export function journal() {
  const node = el("div.journal");
  const pages = []; // the id before which each page after the first begins
  let [busy, due] = [false, true];

  const turn = (label, possible, move) =>
    el("button", { disabled: !possible, onclick: () => (move(), update("page")) }, label);

  async function update(what) {
    due ||= ["alarms", "connection", "page"].includes(what);
    if (busy || !due || live.lost) return;
    [busy, due] = [true, false];
    try {
      const found = await get("journal", { before: pages.at(-1), limit: PAGE + 1 });
      const [entries, more] = [found.slice(0, PAGE), found.length > PAGE];
      const turns = [
        turn("Newer", pages.length, () => pages.pop()),
        turn("Older", more, () => pages.push(entries.at(-1).id)),
      ];
      patch(
        node,
        entries.length ? table(HEADINGS, entries.map(row)) : empty("Nothing has happened yet."),
        (more || pages.length > 0) && el("div.tools", turns),
      );
    } catch (error) {
      due = true;
      patch(node, empty(`The journal cannot be read: ${error.message}.`));
    }
    busy = false;
  }

  return { node, update };
}
