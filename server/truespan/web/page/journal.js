// The alarm journal: a paged table of alarm events and operator actions, the latest first.

import { get } from "./api.js";
import { cells, el, emptyNotice, patch, table } from "./dom.js";
import { dateAndTime, fromDateAndTime, sentenceCase } from "./format.js";
import { channelLink, link } from "./links.js";
import { live } from "./live.js";
import { serverChoice } from "./servers.js";
import { describeAlarm, alarmName } from "./symbols.js";

const PAGE_SIZE = 50;
const HEADINGS = ["Time", "Where", "Alarm", "Event", "Detail", "Operator"];

const ALARMS = ["hi_hi", "hi", "lo", "lo_lo", "sensor", "accuracy", "noise", "frozen", "jump", "drift", "offline"];
const EVENTS = ["raised", "cleared", "acknowledged", "shelved", "unshelved", "out_of_service", "in_service", "reset"];

/** The filters, with the values that the URL has. `onchange` is called when the user changes one. */
function filterForm(parameters, onchange) {
  const input = (name, type, label) =>
    el("input", { name, type, value: parameters[name], maxlength: 120, placeholder: label, "aria-label": label });
  const choice = (name, label, values, describe) =>
    el(
      "select",
      { name, "aria-label": label },
      el("option", { value: "" }, `Any ${label.toLowerCase()}`),
      values.map((value) => el("option", { value, selected: value === parameters[name] }, describe(value))),
    );
  return el(
    "form.tools",
    { onchange, onsubmit: (event) => event.preventDefault() },
    input("subject", "search", "Channel or device"),
    choice("alarm", "Alarm", ALARMS, alarmName),
    choice("event", "Event", EVENTS, sentenceCase),
    el("label", "From", input("from", "date", "From")),
    el("label", "To", input("to", "date", "To")),
    serverChoice(parameters.server),
  );
}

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
export function journal(parameters) {
  const node = el("div.journal");
  const pages = []; // the id before which each page after the first begins
  const tools = filterForm(parameters, () => {
    pages.length = 0;
    history.replaceState(null, "", link("alarms", filters()));
    update("page");
  });
  const filters = () => Object.fromEntries(new FormData(tools));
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
    let hasFailed = false;
    try {
      const { from, to, ...others } = filters();
      const start = from && fromDateAndTime(`${from}T00:00`);
      const end = to && fromDateAndTime(`${to}T23:59:59`) + 0.999;
      const fetched = await get("journal", { ...others, start, end, before: pages.at(-1), limit: PAGE_SIZE + 1 });
      const entries = fetched.slice(0, PAGE_SIZE);
      const isFiltered = Boolean(from || to || others.subject || others.alarm || others.event);
      const more = fetched.length > PAGE_SIZE;
      const pageButtons = [
        pageButton("Newer", pages.length, () => pages.pop()),
        pageButton("Older", more, () => pages.push(entries.at(-1).id)),
      ];
      patch(
        node,
        entries.length ? table(HEADINGS, entries.map(row)) : emptyNotice(isFiltered ? "No entry matches." : "Nothing has happened yet."),
        (more || pages.length > 0) && el("div.tools", pageButtons),
      );
    } catch (error) {
      needsReload = hasFailed = true;
      patch(node, emptyNotice(`The journal cannot be read: ${error.message}.`));
    }
    busy = false;
    if (needsReload && !hasFailed) update();
  }

  return { node, update, tools };
}
