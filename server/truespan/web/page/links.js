// Links between views. The URL holds all that a view shows, so it can be shared:
// #/channel?name=tank/level&last=3600

import { apiUrl, query } from "./api.js";
import { el } from "./dom.js";

/** The URL fragment of a view. */
export const link = (view, parameters) => `#/${view}${query(parameters)}`;

/** A link element that opens a channel's view. */
export const channelLink = (name) => el("a", { href: link("channel", { name }) }, name);

/** The view name and the parameters in the current URL. `names` has every `name`. */
export function currentRoute() {
  const [, view, parameters] = location.hash.match(/^#?\/?([^?]*)(.*)/);
  const given = new URLSearchParams(parameters);
  return [view, { ...Object.fromEntries(given), names: given.getAll("name") }];
}

/** A link element that downloads a dataset as CSV. */
export const download = (dataset, parameters, label = "CSV") =>
  el(
    "a.download",
    { href: apiUrl(`export/${dataset}`, parameters), download: "", title: `Download ${dataset} as CSV` },
    label,
  );
