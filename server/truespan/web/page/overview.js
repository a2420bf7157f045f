// The Overview view: a searchable list of all channels, the worst first.

import { areaTree, isInArea } from "./areas.js";
import { el, emptyNotice, patch } from "./dom.js";
import { count, NO_VALUE, significant, sentenceCase } from "./format.js";
import { link } from "./links.js";
import { live } from "./live.js";
import { recordPanels } from "./record.js";
import { drawVisible, inUse, keepOrderWhileInUse } from "./rows.js";
import * as symbols from "./symbols.js";

const readingOf = (channel) => live.readings.get(channel.name) ?? {};

/**
 * Builds the view. `q` is the search text, `order` is "plant" or empty, and `area` is a path such as
 * "Boiler/Drum". See main.js for what a view returns.
 */
export function overviewView({ q = "", order = "", area = "" }, signal) {
  const search = el("input", {
    type: "search",
    value: q,
    placeholder: "Search channels  ( / )",
    "aria-label": "Search channels",
  });
  const sorting = el(
    "select",
    { "aria-label": "Order" },
    el("option", { value: "" }, "Worst first"),
    el("option", { value: "plant" }, "Plant order"),
  );
  const tally = el("div.tally");
  const list = el("div.channels");
  const notes = el("div");
  const hasAreas = live.site.channels.some((channel) => channel.area.length);
  const tree = el("section.panel.areas", { "aria-label": "Areas" });
  const linkTo = (path) => link("", { q: search.value, order: sorting.value, area: path });
  let keepOrder = keepOrderWhileInUse(list, (channel) => channel.name);
  let shown = [];
  let alarms = new Map();
  sorting.value = order === "plant" ? order : "";

  search.oninput = sorting.onchange = () => {
    history.replaceState(null, "", linkTo(area));
    keepOrder = keepOrderWhileInUse(list, (channel) => channel.name);
    update();
  };
  search.onkeydown = ({ key }) => key === "Enter" && list.querySelector("a")?.click();
  list.onkeydown = (event) => {
    const next = { ArrowDown: event.target.nextSibling, ArrowUp: event.target.previousSibling ?? search }[
      event.key
    ];
    if (!next) return;
    event.preventDefault();
    next.focus();
  };

  function row(channel) {
    const reading = readingOf(channel);
    const used = reading.tolerance_used;
    return el(
      "a.row",
      { href: link("channel", { name: channel.name }), "data-key": channel.name },
      el("span.name", { title: channel.name }, el("b", channel.name), el("small", channel.description)),
      symbols.readingValue(channel, reading),
      symbols.channelStatus(channel, reading),
      used == null ? el("span.meter", el("span", NO_VALUE)) : symbols.meter(used, used > 1),
      el("span.badges", alarms.get(channel.name)?.map(symbols.badge)),
    );
  }

  /**
   * The sort key for "worst first": limit alarms count most, then status, any alarm, and tolerance used.
   * Tolerance is counted in tenths, or neighbours would change places with every reading.
   */
  function severityScore({ channel, status }) {
    const channelAlarms = (alarms.get(channel.name) ?? []).filter((item) => !symbols.isHidden(item));
    const urgency = Math.max(
      0,
      ...channelAlarms.filter((item) => item.active && symbols.isLimit(item)).map(symbols.urgency),
    );
    const tenths = Math.min(99, Math.floor(10 * readingOf(channel).tolerance_used) || 0);
    return (
      10_000 * urgency + 1000 * symbols.SEVERITY.indexOf(status) + (channelAlarms.length ? 100 : 0) + tenths
    );
  }

  function matches({ channel, status }, terms) {
    const text =
      `${channel.name} ${channel.description} ${channel.device} ${sentenceCase(status)}`.toLowerCase();
    return terms.every((term) => text.includes(term));
  }

  function update() {
    const shownAlarms = live.alarms.filter((item) => item.state !== "normal" && item.alarm !== "offline");
    alarms = Map.groupBy(shownAlarms.sort(symbols.byUrgency), (item) => item.subject);
    const everywhere = live.site.channels.map((channel) => ({
      channel,
      status: symbols.statusOf(channel, readingOf(channel)),
    }));
    if (hasAreas) patch(tree, areaTree(everywhere, alarms, area, linkTo));
    const all = area ? everywhere.filter(({ channel }) => isInArea(channel, area)) : everywhere;
    const terms = search.value.toLowerCase().match(/\S+/g);
    const matching = terms ? all.filter((entry) => matches(entry, terms)) : all;
    const ranked = matching.map((entry) => ({ channel: entry.channel, score: severityScore(entry) }));
    if (!sorting.value) ranked.sort((a, b) => b.score - a.score);
    shown = keepOrder(ranked.map(({ channel }) => channel));

    const groups = Map.groupBy(all, (item) => item.status);
    const presentStatuses = symbols.SEVERITY.filter((name) => groups.has(name)).reverse();
    patch(
      tally,
      presentStatuses.map((name) =>
        symbols.status(
          name,
          `${groups.get(name).length.toLocaleString("en")} ${sentenceCase(name).toLowerCase()}`,
        ),
      ),
    );
    const { method, confidence } = live.site;
    const basis =
      method === "statistical"
        ? `with ${significant(100 * confidence)}\u00a0% probability`
        : `by the ${method.replace("_", "-")} method`;
    const orderNote = inUse(list) && !sorting.value ? " The order is held while you are in the list." : "";
    const meaning =
      live.record?.has_datasheets === false
        ? "Each bound leaves out the errors of the instruments."
        : `Each bound holds the true value ${basis}.`;
    patch(
      notes,
      shown.length
        ? el("p.note", `${count(shown.length, "channel")}. ${meaning}${orderNote}`)
        : emptyNotice("No channel matches."),
    );
    draw();
  }

  const draw = () => drawVisible(list, shown, row);
  for (const event of ["scroll", "resize"]) addEventListener(event, draw, { signal });
  const headings = ["Channel", `${live.record ? "Last value" : "Value"} ± bound`, "Status", "Tolerance used", "Alarms"].map((text) =>
    el("span", text),
  );
  const channels = el("section.panel.flush", el("div.row.head", headings), list);
  const nodes = [
    ...recordPanels(),
    el("div.tools", search, sorting, tally),
    hasAreas ? el("div.with-areas", tree, channels) : channels,
    notes,
  ];

  /** Choosing another area keeps the view, and so the keyboard's place in the tree. */
  function move(next) {
    if ((next.q ?? "") !== search.value || (next.order ?? "") !== sorting.value) return false;
    area = next.area ?? "";
    update();
    return true;
  }

  return { title: "Overview", nodes, update, move };
}
