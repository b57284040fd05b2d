// The saved drives, the chosen one, and its status, which is asked for once for all screens.

import { forgetCatalogue } from "./catalogue.js";
import { byId, fill, joined, known, markFresh, markStale, quantity, recall, remember, setText, textOf } from "./dom.js";
import { emit, follow, on, poll, request } from "./link.js";
import { jobAtWork, jobs, optionsOf, toast } from "./widgets.js";

const STATUS_MS = { watched: 250, background: 2000, failing: 1500 };
const SHARED_MS = 240; // A status that the bridge has read for another client will do, if it is this new.
const OTHERS_MS = 5000;
const FAULT_FRESH_MS = 20000;
const STRIP_FRESH_MS = 5000;
export const STATUS_FRESH_MS = 3000;
export const STATES = {
  ready: "Ready",
  running: "Running",
  stopping: "Stopping",
  not_ready: "Not ready",
  fault: "Fault",
};
const FORMATS = ["8N1", "8N2", "8E1", "8O1", "7E1"];
const FAMILIES = {
  movitrac31: "SEW MOVITRAC 31",
  movidrive: "SEW MOVIDRIVE",
  pdrive: ">pDRIVE< MX eco",
  bonfiglioli: "Bonfiglioli ACT/ACU",
  modbus: "Modbus device",
};

// `status` is the chosen drive's latest, and `error` why there is no newer one. `watched`: a screen shows it large.
// `edition` counts how often the bridge's `profiles` have changed, and is 0 until they have been read.
export const drives = {
  saved: null,
  chosen: null,
  status: null,
  error: null,
  watched: false,
  profiles: [],
  edition: 0,
};

// The reasons why the page must leave the line alone just now: a scan, or listening to another master.
export const silence = new Set();

export const profileOf = (family) => drives.profiles.find(({ name }) => name === family);
export const lacksProfile = (drive) => Boolean(drive && drives.edition && !FAMILIES[drive.family] && !profileOf(drive.family));
// The family whose drives a profile describes.
export const baseOf = (family) => (FAMILIES[family] ? family : (profileOf(family)?.extends ?? "modbus"));
export const fitsFile = (drive, family) => [drive.family, profileOf(drive.family)?.extends].includes(family);
export const hasStatus = ({ family }) => (FAMILIES[family] ? family !== "modbus" : Boolean(profileOf(family)?.can.includes("status")));
export const familyName = (family) => FAMILIES[family] ?? profileOf(family)?.title ?? family;
export const profileOptions = () =>
  drives.profiles.map(({ name, title, shipped }) => [name, shipped || title === name ? title : `${name}: ${title}`]);
export const familyOptions = () => [...Object.entries(FAMILIES), ...profileOptions()];
export const formatOptions = () => [["", "factory"], ...FORMATS.map((format) => [format, format])];
export const lineOf = (drive) =>
  joined([`address\u00a0${drive.address}`, drive.baud && `${drive.baud}\u00a0${drive.format}`]);
export const speedOf = (status) => (known(status.hz) ? [status.hz, "Hz"] : [status.rpm, "rpm"]);

// A MOVITRAC stores every write or none, as P801 says.
export const takesRamOnly = (family) => profileOf(family)?.ram_only ?? family !== "movitrac31";
export const setpointUnit = (family) => profileOf(family)?.unit ?? (family === "movidrive" ? "rpm" : "hz");

// The fault of each drive that was tripped when it was last seen.
// It is forgotten unless a later status renews it, as the drive may have been reset at its keypad.
const faults = new Map();
const faultTimers = new Map();
export const placeOf = ({ family, address }) => `${family}:${address}`;
export const faultOf = (drive) => faults.get(placeOf(drive));

export function noteFault(drive, fault) {
  clearTimeout(faultTimers.get(placeOf(drive)));
  if (fault) faultTimers.set(placeOf(drive), setTimeout(noteFault, FAULT_FRESH_MS, drive, null));
  if (faultOf(drive)?.code === fault?.code) return;
  faults.set(placeOf(drive), fault);
  listChoices();
  emit("faults");
}

// A look arms a drive's own bus timeout, so only those are asked that have been asked before.
async function lookAtTripped() {
  for (const drive of drives.saved.filter(faultOf)) {
    if (silence.size || jobAtWork() || jobs.elsewhere || drives.status?.held) return;
    if (drive.name === drives.chosen?.name) continue;
    const status = await request("status", { drive: drive.name, max_age_ms: OTHERS_MS }).catch(() => null);
    noteFault(drive, status?.fault);
  }
}

function listChoices() {
  const { saved, chosen } = drives;
  const all = saved.some(({ name }) => name === chosen?.name) ? saved : [...saved, chosen ?? { name: "No drive" }];
  const label = (drive) => joined([drive.name, faultOf(drive) && "tripped"]);
  fill(byId("drive-choice"), optionsOf(all.map((drive) => [drive.name, label(drive)])));
  byId("drive-choice").value = chosen?.name ?? "No drive";
}

export function choose(drive) {
  if (textOf(drive) !== textOf(drives.chosen)) {
    Object.assign(drives, { chosen: drive, status: null, error: null });
    if (drive) remember("drive", joined([placeOf(drive), drive.name], ":"));
  }
  listChoices();
  showState();
  emit("drives");
}

export function openDrive(drive, screen = "overview") {
  if (jobAtWork()) return toast("A job is at work. Wait for it, or cancel it.");
  choose(drive);
  location.hash = screen;
}

// The drive that this browser chose last, under whatever name it has now. No other takes its place unasked.
function chosenBefore(all) {
  const [family, address, ...name] = (recall("drive") ?? "").split(":");
  const before = drives.chosen ?? (address && { family, address: Number(address), name: name.join(":") });
  if (!before) return all.length === 1 ? all[0] : null;
  const here = all.filter((drive) => drive.address === before.address);
  const [named, placed] = [here.find((drive) => drive.name === before.name), here.find((drive) => drive.family === before.family)];
  const found = named ?? placed ?? null;
  if (drives.chosen && found?.name !== before.name) {
    toast(found ? `${before.name} is now called ${found.name}.` : `${before.name} is no longer saved at that address.`);
  }
  return found;
}

// Take the result of `drives`, `add` or `remove`. `wanted` is the name of the drive to choose.
export function takeList(result, wanted) {
  drives.saved = result.drives;
  const all = drives.chosen?.unsaved ? [...drives.saved, drives.chosen] : drives.saved;
  choose(all.find(({ name }) => name === wanted) ?? chosenBefore(all));
}

// The bridge keeps the options that are not named, also those that another client has just set.
export async function changeOptions({ name, family, address }, options) {
  const result = await request("add", { name, family, address, ...options });
  takeList(result);
  return result;
}

export function refreshList() {
  return request("drives").then(takeList, (error) => error.code === "offline" || toast(error.message));
}

// `changed`: a profile may have other rows, though the list looks the same.
export async function refreshProfiles(changed) {
  const { profiles } = await request("profiles");
  if (!changed && JSON.stringify(profiles) === JSON.stringify(drives.profiles)) return;
  for (const { name, shipped } of drives.profiles) if (!shipped) forgetCatalogue(name);
  Object.assign(drives, { profiles, edition: drives.edition + 1 });
  if (drives.error?.code === "unsupported") drives.error = null;
  emit("profiles");
  if (drives.saved) choose(drives.chosen);
}

function showState() {
  const { chosen, status, error } = drives;
  const text = byId("drive-state");
  const moving = status && ["running", "stopping"].includes(status.state);
  byId("drive").dataset.state = error ? "" : (status?.state ?? "");
  if (status && !error) setText(text, joined([STATES[status.state], moving && quantity(...speedOf(status))]));
  else if (lacksProfile(chosen)) setText(text, "No profile");
  else if (error?.code === "unsupported") setText(text, familyName(chosen.family));
  else setText(text, error ? "No status" : chosen ? "Asking…" : drives.saved.length ? "Choose one" : "Find one first");
  markFresh(text, status && !error ? STRIP_FRESH_MS : Infinity);
}

async function askStatus() {
  const drive = drives.chosen;
  const outcome = await request("status", { drive: drive.name, max_age_ms: SHARED_MS }).then(
    (status) => ({ status, error: null }),
    (error) => ({ error }),
  );
  if (drive.name !== drives.chosen?.name || outcome.error?.code === "offline") return;
  Object.assign(drives, outcome);
  noteFault(drive, outcome.status?.fault);
  showState();
  emit("status");
}

export function followDrives() {
  poll(
    () => drives.chosen && !lacksProfile(drives.chosen) && !silence.size && drives.error?.code !== "unsupported",
    () => STATUS_MS[drives.error ? "failing" : drives.watched || !drives.status ? "watched" : "background"],
    askStatus,
  );
  on("link", (state) => state === "online" || document.querySelectorAll(".live").forEach(markStale));
  follow("drives", refreshList);
  on("link", (state) => state === "online" && refreshProfiles(false).catch(() => {}));
  on("changed", ({ what }) => what === "profiles" && refreshProfiles(true).catch(() => {}));
  poll(
    () => drives.saved?.some(faultOf),
    () => OTHERS_MS,
    lookAtTripped,
  );
  byId("drive-choice").addEventListener("change", ({ target }) => takeList({ drives: drives.saved }, target.value));
}
