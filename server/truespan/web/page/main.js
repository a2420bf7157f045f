// The page's entry point. It shows the view that the URL names, keeps it up to date, and handles shortcut keys.
//
// A view is a function of the URL's parameters and an AbortSignal, which fires when the user leaves the view.
// It returns `{ title, nodes, update }`, and optionally `move(parameters)`. That returns true if the view
// could take the new parameters without being rebuilt.

import { alarmsView } from "./alarms.js";
import { calibrationView } from "./calibration.js";
import { channelView } from "./channel.js";
import { devicesView } from "./devices.js";
import { drawHeader } from "./header.js";
import { link, currentRoute } from "./links.js";
import { connect, live } from "./live.js";
import { overviewView } from "./overview.js";
import { totalsView } from "./totals.js";
import { trendsView } from "./trends.js";

const VIEWS = new Map(
  Object.entries({
    "": overviewView,
    channel: channelView,
    trends: trendsView,
    alarms: alarmsView,
    totals: totalsView,
    calibration: calibrationView,
    devices: devicesView,
  }),
);
const root = document.documentElement;
const main = document.querySelector("main");
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
let view, viewName, viewLifetime;

function openView() {
  if (!live.site) return;
  const [name, parameters] = currentRoute();
  viewName = name;
  viewLifetime?.abort();
  viewLifetime = new AbortController();
  view = (VIEWS.get(name) ?? overviewView)(parameters, viewLifetime.signal);
  main.replaceChildren(...view.nodes);
  for (const tab of document.querySelectorAll("header nav a"))
    tab.ariaCurrent = tab.hash === link(name) ? "page" : null;
  update();
}

function update(change) {
  drawHeader(view?.title);
  view?.update(change);
}

function applyTheme() {
  root.dataset.theme = localStorage.getItem("theme") ?? (prefersDark.matches ? "dark" : "light");
  openView(); // charts are painted, so no style sheet reaches them
}

addEventListener("hashchange", () => {
  const [name, parameters] = currentRoute();
  if (name === viewName && view?.move?.(parameters)) return;
  openView();
  main.focus();
  scrollTo(0, 0);
});

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input, select, dialog")) return;
  const name = { o: "", t: "trends", a: "alarms", s: "totals", c: "calibration", d: "devices" }[event.key];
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
let alarmsDrawnAt = -Infinity;
let clickedAt = -Infinity;
let deferredChange = undefined;
const isWithinLastSecond = (time) => performance.now() < time + 1000;
addEventListener("click", () => (clickedAt = performance.now())); // Enter in a form clicks too
setInterval(() => {
  update(deferredChange);
  deferredChange = undefined;
}, 1000);
connect((change) => {
  if (change === "site") openView();
  else if (change === "connection") update(change);
  else if (change === "alarms" && isWithinLastSecond(alarmsDrawnAt) && !isWithinLastSecond(clickedAt)) {
    deferredChange = change;
    drawHeader(view?.title);
  } else if (change === "alarms") {
    alarmsDrawnAt = performance.now();
    update(change);
  }
});
