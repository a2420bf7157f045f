// Shows the view that the address names, and keeps it up to date.
//
// A view is a function of the address's parameters and a signal that tells when it is left. It gives
// `{ title, nodes, update }`, and perhaps `move`, which takes new parameters if it can do so in place.

import { alarms } from "./alarms.js";
import { channel } from "./channel.js";
import { devices } from "./devices.js";
import { drawHeader } from "./header.js";
import { link, place } from "./links.js";
import { connect, live } from "./live.js";
import { overview } from "./overview.js";

const VIEWS = new Map(Object.entries({ "": overview, channel, alarms, devices }));
const [root, main] = [document.documentElement, document.querySelector("main")];
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
let view, leaving;

function open() {
  if (!live.site) return;
  const [name, parameters] = place();
  leaving?.abort();
  leaving = new AbortController();
  view = (VIEWS.get(name) ?? overview)(parameters, leaving.signal);
  main.replaceChildren(...view.nodes);
  for (const tab of document.querySelectorAll("nav a"))
    tab.ariaCurrent = tab.hash === link(name) ? "page" : null;
  update();
}

function update(what) {
  drawHeader(view?.title);
  view?.update(what);
}

function applyTheme() {
  root.dataset.theme = localStorage.getItem("theme") ?? (prefersDark.matches ? "dark" : "light");
  open(); // charts are painted, so no style sheet reaches them
}

addEventListener("hashchange", () => {
  if (view?.move?.(place()[1])) return;
  open();
  main.focus();
  scrollTo(0, 0);
});

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input, select, dialog")) return;
  const name = { o: "", a: "alarms", d: "devices" }[event.key];
  const search = document.querySelector("[type=search]");
  if (name != null) location.hash = link(name);
  else if (event.key === "/" && search) {
    event.preventDefault();
    search.select();
  }
});

document.getElementById("theme").onclick = () => {
  localStorage.setItem("theme", root.dataset.theme === "dark" ? "light" : "dark");
  applyTheme();
};
prefersDark.onchange = applyTheme;
applyTheme();

// Readings and ages are drawn once a second, which is as fast as they can be read. Alarms do not wait, but in
// a flood only the header follows each one, or drawing the view would hold up the next. What an operator
// has just done is always drawn at once.
let [drawn, clicked, missed] = [-Infinity, -Infinity, undefined];
const recent = (time) => performance.now() < time + 1000;
addEventListener("click", () => (clicked = performance.now())); // Enter in a form clicks too
setInterval(() => {
  update(missed);
  missed = undefined;
}, 1000);
connect((what) => {
  if (what === "site") open();
  else if (what === "connection") update(what);
  else if (what === "alarms" && recent(drawn) && !recent(clicked)) {
    missed = what;
    drawHeader(view?.title);
  } else if (what === "alarms") {
    drawn = performance.now();
    update(what);
  }
});
