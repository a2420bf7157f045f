// The plant as the server last pushed it, and the connection that keeps it so.

import { address, get } from "./api.js";
import { useZone } from "./format.js";

const SILENCE = 7000; // ms: three missed beats. A cut cable raises no error.
const RETRY = 1000;
const READINGS_A_SECOND = 5000; // the server's pace, by which a large plant's readings wait longer

export const live = {
  site: null,
  login: null, // { name, role }; the name is null where the plant has no users
  channels: new Map(),
  readings: new Map(),
  alarms: [],
  flood: false,
  devices: [],
  health: {},
  heard: null, // the server's time at its latest beat
  lost: false,
};

let ahead = 0; // of this computer's clock, which may be wrong
export const now = () => Date.now() / 1000 + ahead;

export const mayAct = () => !live.lost && live.login?.role === "operator";

export function isStale(channel, { time }) {
  const patience = channel.stale_after + live.channels.size / READINGS_A_SECOND;
  return time != null && (live.lost || now() - time > patience);
}

const TAKE = {
  alarms: (whole) => Object.assign(live, whole),
  devices: (devices) => Object.assign(live, { devices }),
  readings: (readings) => readings.forEach((each) => live.readings.set(each.channel, each)),
  beat({ time, health }) {
    ahead = time - Date.now() / 1000;
    Object.assign(live, { heard: time, health });
  },
};

/** Follow the server for good, calling `changed` with the name of what has changed. */
export function connect(changed) {
  const stream = new EventSource(address("stream"));
  let watchdog = setTimeout(lose, SILENCE);
  let [over, filled] = [false, false];

  function lose() {
    if (over) return;
    over = live.lost = true;
    stream.close();
    setTimeout(connect, RETRY, changed);
    changed("connection");
  }

  stream.onerror = lose;
  stream.onopen = async () => {
    // The plant file may have changed meanwhile.
    const [site, login] = await Promise.all(["site", "login"].map((route) => get(route).catch(lose)));
    if (over) return;
    live.lost = false;
    if (JSON.stringify([site, login]) === JSON.stringify([live.site, live.login])) return changed("connection");
    useZone(site.timezone);
    Object.assign(live, { site, login, channels: new Map(site.channels.map((each) => [each.name, each])) });
    changed("site");
  };
  for (const [name, take] of Object.entries(TAKE)) {
    stream.addEventListener(name, ({ data }) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(lose, SILENCE);
      take(JSON.parse(data));
      changed(name === "readings" && !filled ? "connection" : name); // the first are not kept waiting
      filled ||= name === "readings";
    });
  }
}
