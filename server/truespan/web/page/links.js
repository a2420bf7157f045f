// The address holds all that a view shows, so any view can be shared: #/channel?name=tank/level&last=3600

import { address, query } from "./api.js";
import { el } from "./dom.js";

export const link = (view, parameters) => `#/${view}${query(parameters)}`;
export const channelLink = (name) => el("a", { href: link("channel", { name }) }, name);

export function place() {
  const [, view, parameters] = location.hash.match(/^#?\/?([^?]*)(.*)/);
  return [view, Object.fromEntries(new URLSearchParams(parameters))];
}

export const download = (what, parameters, label = "CSV") =>
  el(
    "a.download",
    { href: address(`export/${what}`, parameters), download: "", title: `Download ${what} as CSV` },
    label,
  );
