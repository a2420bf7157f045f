// What is on the screen in every view: the time, the connection, and the most urgent alarm.

import { el, patch } from "./dom.js";
import { clock, count, day, moment } from "./format.js";
import { link } from "./links.js";
import { live, now } from "./live.js";
import { account, badge, byUrgency, isHidden, isWaiting } from "./symbols.js";

const PARTS = { broker: "MQTT broker", store: "Store", influxdb: "InfluxDB" };
const part = (id) => document.getElementById(id);

const when = (time) => (day(time) === day(now()) ? clock(time) : moment(time));

function troubles() {
  if (live.lost) {
    const since = live.site && live.heard ? `Nothing here is newer than ${moment(live.heard)}. ` : "";
    return el("span", el("b", "No connection to the server. "), since, "Trying again…");
  }
  const failing = Object.keys(PARTS).filter((name) => (live.health[name] ?? "ok") !== "ok");
  return failing.map((name) => el("span", el("b", `${PARTS[name]}: `), live.health[name]));
}

function annunciation() {
  const standing = live.alarms.filter((each) => !isHidden(each) && each.state !== "normal").sort(byUrgency);
  const [first] = standing;
  const counts = [
    [standing.filter(isWaiting).length, "unacknowledged"],
    [standing.filter((each) => each.active).length, "active"],
    [live.alarms.filter(isHidden).length, "hidden"],
  ];
  return el(
    `a.${first && isWaiting(first) ? first.priority : "calm"}`,
    { href: link("alarms") },
    live.flood && el("b.flood", { title: "More than 10 alarms in 10 minutes" }, "Flood"),
    first && [badge(first), el("b.subject", first.subject)],
    el(
      "span.account",
      first ? `raised ${when(first.raised)} · ${account(first)}` : live.lost ? "Alarms unknown" : "No alarms",
    ),
    el(
      "span.counts",
      counts.filter(([number]) => number).map(([number, word]) => el("span", `${number} ${word}`)),
    ),
  );
}

export function drawHeader(title) {
  patch(part("trouble"), troubles());
  if (!live.site) return;
  patch(part("site"), live.site.name);
  patch(part("clock"), live.lost ? "Not live" : `${clock(now())} ${live.site.timezone}`);
  patch(part("login"), live.login.name && `${live.login.name} (${live.login.role})`);
  patch(part("annunciator"), annunciation());
  const waiting = live.alarms.filter(isWaiting).length;
  const call = live.lost ? "No connection" : waiting && count(waiting, "alarm");
  document.title = [call, title, live.site.name, "Truespan"].filter(Boolean).join(" · ");
}
