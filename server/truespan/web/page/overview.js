// Every channel, the worst first.

import { el, empty, patch } from "./dom.js";
import { count, NOTHING, plain, words } from "./format.js";
import { link } from "./links.js";
import { live } from "./live.js";
import { drawVisible, inUse, steady } from "./rows.js";
import * as symbols from "./symbols.js";

const readingOf = (channel) => live.readings.get(channel.name) ?? {};

export function overview({ q = "", order = "" }, signal) {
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
  const [tally, list, notes] = [el("div.tally"), el("div.channels"), el("div")];
  let [hold, shown, alarms] = [steady(list, (channel) => channel.name), [], new Map()];
  sorting.value = order === "plant" ? order : "";

  search.oninput = sorting.onchange = () => {
    history.replaceState(null, "", link("", { q: search.value, order: sorting.value }));
    hold = steady(list, (channel) => channel.name);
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
      symbols.value(channel, reading),
      symbols.channelStatus(channel, reading),
      used == null ? el("span.meter", el("span", NOTHING)) : symbols.meter(used, used > 1),
      el("span.badges", alarms.get(channel.name)?.map(symbols.badge)),
    );
  }

  /** The share of tolerance counts in tenths, or neighbours would change places with every reading. */
  function badness({ channel, status }) {
    const own = (alarms.get(channel.name) ?? []).filter((each) => !symbols.isHidden(each));
    const urgency = Math.max(
      0,
      ...own.filter((each) => each.active && symbols.isLimit(each)).map(symbols.urgency),
    );
    const tenths = Math.min(99, Math.floor(10 * readingOf(channel).tolerance_used) || 0);
    return 10_000 * urgency + 1000 * symbols.SEVERITY.indexOf(status) + (own.length ? 100 : 0) + tenths;
  }

  function matches({ channel, status }, terms) {
    const text = `${channel.name} ${channel.description} ${channel.device} ${words(status)}`.toLowerCase();
    return terms.every((term) => text.includes(term));
  }

  function update() {
    const standing = live.alarms.filter((each) => each.state !== "normal" && each.alarm !== "offline");
    alarms = Map.groupBy(standing.sort(symbols.byUrgency), (each) => each.subject);
    const all = live.site.channels.map((channel) => ({
      channel,
      status: symbols.statusOf(channel, readingOf(channel)),
    }));
    const terms = search.value.toLowerCase().match(/\S+/g);
    const found = (terms ? all.filter((each) => matches(each, terms)) : all).map((each) => [
      badness(each),
      each.channel,
    ]);
    if (!sorting.value) found.sort(([a], [b]) => b - a);
    shown = hold(found.map(([, channel]) => channel));

    const groups = Map.groupBy(all, (each) => each.status);
    const seen = symbols.SEVERITY.filter((name) => groups.has(name)).reverse();
    patch(
      tally,
      seen.map((name) =>
        symbols.status(name, `${groups.get(name).length.toLocaleString("en")} ${words(name).toLowerCase()}`),
      ),
    );
    const { method, confidence } = live.site;
    const basis =
      method === "statistical"
        ? `with ${plain(100 * confidence)}\u00a0% probability`
        : `by the ${method.replace("_", "-")} method`;
    const held = inUse(list) && !sorting.value ? " The order is held while you are in the list." : "";
    patch(
      notes,
      shown.length
        ? el("p.note", `${count(shown.length, "channel")}. Each bound holds the true value ${basis}.${held}`)
        : empty("No channel matches."),
    );
    draw();
  }

  const draw = () => drawVisible(list, shown, row);
  for (const event of ["scroll", "resize"]) addEventListener(event, draw, { signal });
  const headings = ["Channel", "Value ± bound", "Status", "Tolerance used", "Alarms"].map((text) =>
    el("span", text),
  );
  const nodes = [
    el("div.tools", search, sorting, tally),
    el("section.panel.flush", el("div.row.head", headings), list),
    notes,
  ];
  return { title: "Overview", nodes, update };
}
