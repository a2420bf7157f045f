// The alarm journal: a paged table of alarm events and operator actions, the latest first.

import { get } from "./api.js";
import { cells, el, emptyNotice, patch, table } from "./dom.js";
import { dateAndTime, sentenceCase } from "./format.js";
import { channelLink } from "./links.js";
import { live } from "./live.js";
import { describeAlarm, alarmName } from "./symbols.js";

const PAGE_SIZE = 50;
const HEADINGS = ["Time", "Where", "Alarm", "Event", "Detail", "Operator"];

function row(entry) {
  const where =
    live.channels.has(entry.subject) && entry.alarm !== "offline" ? channelLink(entry.subject) : entry.subject;
  return el(
    "tr",
    cells(
      el("time", dateAndTime(entry.time)),
      where,
      alarmName(entry.alarm),
      sentenceCase(entry.event),
      describeAlarm(entry),
      entry.who,
    ),
  );
}

/**
 * Builds the journal, as `{ node, update, tools }`. It reloads when the alarms, the connection or the page change.
 */
export function journal() {
  const node = el("div.journal");
  const pages = []; // the id before which each page after the first begins
  const { server, servers } = live.site;
  const serverChoice = el(
    "select",
    { "aria-label": "Server" },
    Array.from({ length: servers }, (_, index) =>
      el("option", { value: index + 1, selected: index + 1 === server }, `Server ${index + 1}/${servers}`),
    ),
  );
  serverChoice.onchange = () => {
    pages.length = 0;
    update("page");
  };
  let busy = false;
  let needsReload = true;

  function pageButton(label, possible, move) {
    const onclick = () => {
      move();
      update("page");
    };
    return el("button", { disabled: !possible, onclick }, label);
  }

  async function update(change) {
    needsReload ||= ["alarms", "connection", "page"].includes(change);
    if (busy || !needsReload || live.lost) return;
    busy = true;
    needsReload = false;
    try {
      const fetched = await get("journal", { server: serverChoice.value, before: pages.at(-1), limit: PAGE_SIZE + 1 });
      const entries = fetched.slice(0, PAGE_SIZE);
      const more = fetched.length > PAGE_SIZE;
      const pageButtons = [
        pageButton("Newer", pages.length, () => pages.pop()),
        pageButton("Older", more, () => pages.push(entries.at(-1).id)),
      ];
      patch(
        node,
        entries.length ? table(HEADINGS, entries.map(row)) : emptyNotice("Nothing has happened yet."),
        (more || pages.length > 0) && el("div.tools", pageButtons),
      );
    } catch (error) {
      needsReload = true;
      patch(node, emptyNotice(`The journal cannot be read: ${error.message}.`));
    }
    busy = false;
  }

  return { node, update, tools: servers > 1 && serverChoice };
}
