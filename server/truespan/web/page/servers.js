// Where several servers share a plant, each has its own journal, totals and calibrations.

import { el } from "./dom.js";
import { live } from "./live.js";

/** A list to choose a server from, or false if there is only one. */
export function serverChoice(chosen, onchange) {
  const { server, servers } = live.site;
  const option = (number) =>
    el("option", { value: number, selected: number === Number(chosen || server) }, `Server ${number}/${servers}`);
  const options = Array.from({ length: servers }, (_, index) => option(index + 1));
  return servers > 1 && el("select", { name: "server", "aria-label": "Server", onchange }, options);
}
