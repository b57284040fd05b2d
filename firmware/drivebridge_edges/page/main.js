// The frame: tabs, which screen is shown, the token, and the colours.

import { followAudits } from "./audit.js";
import { backupsScreen } from "./backups.js";
import { busScreen } from "./bus.js";
import { changesScreen } from "./changes.js";
import { byId, el, fill, icon, recall, remember, setText, textOf } from "./dom.js";
import { drives, followDrives, hasStatus, lacksProfile, profileOf } from "./drives.js";
import { findScreen } from "./find.js";
import { followJobs } from "./jobs.js";
import { jogScreen } from "./jog.js";
import { remindOfFixes, unplugScreen } from "./leaving.js";
import { connect, emit, follow, link, on, poll, readOnly } from "./link.js";
import { networkScreen } from "./network.js";
import { overviewScreen } from "./overview.js";
import { parametersScreen } from "./parameters.js";
import { rosterScreen } from "./roster.js";
import { armStop } from "./stop.js";
import { trendScreen } from "./trend.js";
import { button, empty, field, hint, input, notice, titled, toast } from "./widgets.js";

// A screen is built when first shown and then kept, so that its job or recording goes on behind the others.
// `drive`: it is built anew for another drive, and "needs" one or merely "uses" it.
// `more`: a phone has no tab for it, and lists it under More with these words.
const SCREENS = {
  drives: { title: "All drives", short: "Drives", build: rosterScreen },
  find: { title: "Find", build: findScreen },
  overview: { title: "Overview", build: overviewScreen, drive: "needs", showsStatus: true },
  parameters: { title: "Parameters", short: "Params", build: parametersScreen, drive: "needs" },
  jog: { title: "Jog", build: jogScreen, drive: "needs", showsStatus: true },
  trend: { title: "Trend", build: trendScreen, drive: "needs", more: "Plot values over time" },
  backups: { title: "Backups", build: backupsScreen, drive: "uses", more: "Save, compare and restore settings" },
  changes: { title: "Changes", build: changesScreen, drive: "needs", more: "Undo a change, or save a service report" },
  bus: { title: "Bus", build: busScreen, more: "Counters and traffic of the line" },
  network: { title: "Network", build: networkScreen, more: "Wi-Fi, MQTT and Modbus TCP" },
  unplug: { title: "Unplug", build: unplugScreen, more: "Check before you take the bridge away" },
  more: { title: "More", build: moreScreen },
};

function moreScreen() {
  const others = Object.entries(SCREENS).filter(([, { more }]) => more);
  const item = ([name, { title, more }]) => el("li", el("a", { href: `#${name}` }, icon(name), titled(title, more)));
  return el("ul.list.card", others.map(item));
}

const built = new Map();
const heading = document.querySelector("h1");
const gate = el("div");
let current = null;

// Where to go instead, if the screen has nothing to work on.
function detour(name) {
  const { drive, showsStatus } = SCREENS[name];
  const way = (label, to) => button(label, () => (location.hash = to), "primary");
  if (drive === "needs" && !drives.chosen) {
    const advice = hint("Choose the drive that you want to work on, or scan the line for it.");
    return empty(name, "No drive chosen", advice, drives.saved.length ? way("Choose a drive", "drives") : way("Find a drive", "find"));
  }
  if (drive === "needs" && lacksProfile(drives.chosen)) {
    const advice = hint(`${drives.chosen.name} needs the profile ${drives.chosen.family}. Add it under Drive profiles.`);
    return empty(name, "Its profile has been removed", advice, way("Open Find", "find"));
  }
  const profile = showsStatus && profileOf(drives.chosen.family);
  if (showsStatus && !hasStatus(drives.chosen)) {
    const advice = hint(`${profile ? "A plain list of registers" : "A plain Modbus device"} has no status and no jog.`);
    return empty(name, "Registers only", advice, way("Open registers", "parameters"));
  }
  if (name === "jog" && profile && !profile.can.includes("run")) {
    const advice = hint("This profile does not prove that the motor would stop if the cable were cut.");
    return empty(name, "No jog with this profile", advice, way("Open the overview", "overview"));
  }
  return null;
}

// What a screen gets: its drive, and listeners and polls that end when it does.
function buildScreen(name, key) {
  const endings = [];
  const screen = {
    drive: drives.chosen,
    visible: () => current === name,
    onEnd: (ending) => endings.push(ending),
    on: (event, listener) => endings.push(on(event, listener)),
    follow: (topic, listener) => endings.push(follow(topic, listener)),
    onShow: (listener) => screen.on("screen", () => screen.visible() && listener()),
    onArgument: (listener) => screen.on("route", (argument) => screen.visible() && listener(argument)),
    every: (ms, work) => endings.push(poll(screen.visible, () => ms, work)),
  };
  const element = el(`div.screen.${name}`, detour(name) || SCREENS[name].build(screen));
  byId("screens").append(element);
  built.set(name, { element, endings, key, scroll: 0 });
}

function chosenWithProfile() {
  const profile = profileOf(drives.chosen?.family);
  return [textOf(drives.chosen), lacksProfile(drives.chosen), profile && (profile.shipped || drives.edition)];
}

const keyOf = (name) => JSON.stringify([readOnly(), SCREENS[name].drive && chosenWithProfile()]);

function dropOutdated() {
  for (const [name, { element, endings, key }] of built) {
    if (key === keyOf(name)) continue;
    endings.forEach((ending) => ending());
    element.remove();
    built.delete(name);
  }
}

function decoded(text) {
  try {
    return text && decodeURIComponent(text);
  } catch {
    return text;
  }
}

// The screen and the argument in the address. The argument leaves it, so that it is not applied to the next drive.
function takeRoute() {
  if (link.state === "locked" || !drives.saved) return [null];
  const [, wanted, argument] = location.hash.match(/^#(\w+)(?:\/(.*))?$/) ?? [];
  const isScreen = Object.keys(SCREENS).includes(wanted);
  const name = isScreen ? wanted : drives.saved.length > 1 ? "drives" : drives.chosen ? "overview" : "find";
  if (location.hash !== `#${name}`) history.replaceState(null, "", `#${name}`);
  return [name, isScreen && decoded(argument)];
}

function show() {
  const previous = current;
  if (built.has(previous)) built.get(previous).scroll = scrollY;
  const [wanted, argument] = takeRoute();
  current = wanted;
  dropOutdated();
  if (current && !built.has(current)) buildScreen(current, keyOf(current));
  for (const [name, { element }] of built) element.hidden = name !== current;
  for (const tab of byId("tabs").querySelectorAll("a")) {
    tab.setAttribute("aria-current", tab.hash === `#${current}` ? "page" : "false");
  }
  byId("tabs").classList.toggle("within-more", Boolean(SCREENS[current]?.more));
  gate.hidden = Boolean(current);
  drives.watched = Boolean(SCREENS[current]?.showsStatus);
  setText(heading, SCREENS[current]?.title ?? "Drivebridge");
  if (current !== previous) {
    scrollTo(0, built.get(current)?.scroll ?? 0);
    if (previous) heading.focus({ preventScroll: true });
    emit("screen", current);
  }
  if (argument) emit("route", argument);
}

function tokenForm() {
  const token = input({ required: true, type: "password" });
  const onsubmit = (event) => {
    event.preventDefault();
    // The whole link is as good as the token in it.
    connect(tokenIn(token.value) ?? token.value.trim());
  };
  return el(
    "form.card.login",
    { onsubmit },
    el("h2", "Unlock"),
    hint("Scan the bridge's QR code, or enter its token or its whole link."),
    hint("To get them, plug the bridge into a PC's USB and run ", el("code", "drivebridge qr"), "."),
    hint("A bridge that runs on a PC prints its link when it starts."),
    field("Token", token),
    link.refusal && notice("bad", link.refusal),
    el("button.primary", "Connect"),
  );
}

function showLink(state) {
  const wasOnline = drives.saved && state === "connecting";
  const advice = link.refusal || "Stay on the bridge's Wi-Fi network.";
  document.body.dataset.link = state;
  setText(byId("link-state"), wasOnline ? `No link to the bridge. ${link.refusal || "Reconnecting…"}` : "");
  byId("read-only").hidden = !readOnly();
  setText(byId("read-only"), link.hello?.view_only ? "View only" : "Read-only");
  fill(gate, state === "locked" ? tokenForm() : empty("bus", "Connecting…", hint(advice)));
  if (state === "online" && link.hello.notes?.length) toast(link.hello.notes.join(" "));
  show();
}

const tokenIn = (address) => decoded(address.match(/#token=(.+)/)?.[1].trim());

// The token must not stay in the address bar, where it would be bookmarked and shared.
function takeToken() {
  const token = tokenIn(location.hash);
  if (token) history.replaceState(null, "", location.pathname);
  return token;
}

function followTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const paint = (dark) => {
    document.documentElement.classList.toggle("dark", dark);
    byId("theme").setAttribute("aria-pressed", dark);
  };
  const repaint = () => paint(recall("theme") ? recall("theme") === "dark" : system.matches);
  byId("theme").append(icon("theme"));
  byId("theme").addEventListener("click", () => {
    const dark = !document.documentElement.classList.contains("dark");
    remember("theme", dark === system.matches ? "" : dark ? "dark" : "light");
    paint(dark);
  });
  system.addEventListener("change", repaint);
  repaint();
}

for (const [name, { title, short = title, more }] of Object.entries(SCREENS)) {
  const labels = [el("span.short", short), el("span.long", title)];
  byId("tabs").append(el(more ? "a.further" : "a", { href: `#${name}`, "aria-label": title }, icon(name), labels));
}
byId("screens").append(gate);
followTheme();
followDrives();
followJobs();
followAudits();
armStop();
remindOfFixes();
on("link", showLink);
on("drives", show);
addEventListener("hashchange", ({ newURL }) => {
  const token = takeToken() ?? tokenIn(newURL);
  if (token) connect(token);
  else show();
});
connect(takeToken());
