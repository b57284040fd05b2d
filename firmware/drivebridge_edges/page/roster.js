// All drives: each saved drive's state, its last backup, and what is open on it.

import { auditOf, auditSwitch } from "./audit.js";
import { backUpAll } from "./backing.js";
import { el, fill, joined, known, markFresh, plural, quantity, setText, textOf } from "./dom.js";
import { drives, familyName, fitsFile, hasStatus, lacksProfile, noteFault, openDrive, silence, speedOf, STATES } from "./drives.js";
import { leaving } from "./leaving.js";
import { readOnly, request } from "./link.js";
import { button, card, empty, hint, jobAtWork, jobs, slot, titled } from "./widgets.js";
import { forPeople } from "./wording.js";

const STATUS_MS = 2000;
const FAILING_MS = 10000;
const BESIDE_JOB_MS = 700; // A backup needs the line more than this screen does.
const FRESH_MS = 8000;
const MS_PER_DRIVE = 1000; // A value may be this much older for each drive that shares the line.
const MARKS_MS = 30000;
const SILENT = ["no_reply", "bad_reply"];
const AGES = /** @type {const} */ ([
  [86400000, "day"],
  [3600000, "hour"],
  [60000, "minute"],
]);

function ageOf(ms) {
  const [size, unit] = AGES.find(([each]) => ms >= each) ?? [];
  return size ? `${plural(Math.floor(ms / size), unit)} ago` : "just now";
}

// A file belongs to the drive whose family and address its header names.
function lastBackup(drive, files) {
  const own = files.filter((file) => file.family && fitsFile(drive, file.family) && file.address === drive.address && !file.partial);
  const ages = own.map(({ date }) => Date.now() - Date.parse(date)).filter((age) => age > -AGES[1][0]);
  return ages.length ? `Backup ${ageOf(Math.min(...ages))}` : own.length ? "Backup of unknown age" : "No backup";
}

function conditionOf({ status, error }) {
  if (error) return SILENT.includes(error.code) ? "No answer" : "No status";
  return status ? STATES[status.state] : "Asking…";
}

function newItem(drive) {
  const [state, speed, current] = [el("b.state"), el("span.digits"), el("span.digits")];
  const [detail, backup, marks, place] = [el("p.trouble"), el("span.hint"), el("div.links"), slot()];
  const name = titled(drive.name, `${familyName(drive.family)} · address\u00a0${drive.address}`);
  const head = button([el("span.lamp"), name, state, el("span.readings", speed, current)], () => openDrive(drive), "item");
  const foot = drive.family !== "modbus" && el("div.foot", backup, auditSwitch(drive, place));
  const element = el("li.drive.live", { "aria-label": drive.name }, head, detail, marks, foot, place);
  const item = { drive, element, status: null, error: null, askedAt: -Infinity, showStatus, showMarks };

  function showStatus(freshMs) {
    const { status, error } = item;
    element.dataset.state = status?.state ?? "";
    setText(state, hasStatus(drive) ? conditionOf(item) : lacksProfile(drive) ? "No profile" : "Registers only");
    setText(speed, status ? quantity(...speedOf(status)) : "");
    setText(current, !status ? "" : known(status.current_a) ? quantity(status.current_a, "A") : quantity(status.current_percent, "%"));
    const warnings = (status?.warnings ?? []).map(({ text }) => `Warning: ${text}`);
    const trouble = error && !SILENT.includes(error.code) && forPeople(error.message);
    setText(detail, joined([status?.fault && `Fault ${status.fault.code}: ${status.fault.text}`, warnings, trouble]));
    markFresh(element, freshMs);
  }

  function showMarks(files) {
    const audit = auditOf(drive);
    const has = (reasons) => leaving[reasons].some((each) => each.drive === drive.name);
    const all = [
      has("fixes") && ["Fix in force", "changes"],
      audit?.replaced ? ["Replaced", "changes"] : audit?.outside > 0 && [plural(audit.outside, "outside change"), "changes"],
      audit?.problem && ["Audit failed", "changes"],
      has("loans") && !has("runs") && ["Open loan", "unplug"],
      has("timeouts") && ["May trip at unplugging", "unplug"],
    ].filter(Boolean);
    // Rebuilt only on a change, or a button would vanish under a finger.
    if (marks.textContent !== all.map(([label]) => label).join("")) {
      fill(marks, all.map(([label, screen]) => button(label, () => openDrive(drive, screen), "mark")));
    }
    setText(backup, files ? lastBackup(drive, files) : "");
  }

  showStatus(Infinity);
  return item;
}

export function rosterScreen(screen) {
  const [list, summary] = [el("ul.list", { "aria-label": "Saved drives" }), el("p.hint.live")];
  const find = button("Find a drive", () => (location.hash = "find"), "primary");
  const none = empty("drives", "No drives yet", hint("Scan the line, and save what is found."), find);
  const backups = readOnly() ? null : backUpAll();
  const all = card(null, el("div.line", summary, backups?.button), backups?.outcome, list);
  let items = new Map();
  let files = null;
  let askedAt = -Infinity;

  const showMarks = () => items.forEach((item) => item.showMarks(files));

  function showSummary() {
    const conditions = [...items.values()].filter(({ status, error }) => status || error).map(conditionOf);
    const counts = [...new Set(conditions)].map((each) => `${each}: ${conditions.filter((other) => other === each).length}`);
    const parts = [plural(items.size, "drive"), ...counts.sort()];
    setText(summary, joined(parts.map((part) => part.replaceAll(" ", "\u00a0"))));
  }

  // A drive that is saved as before keeps its element, with whatever is open in it.
  function showList() {
    const keyOf = (drive) => textOf(drive) + drives.edition;
    const keys = drives.saved.map(keyOf);
    if (String(keys) !== String([...items.keys()])) {
      items = new Map(drives.saved.map((drive, at) => [keys[at], items.get(keys[at]) ?? newItem(drive)]));
      fill(list, [...items.values()].map(({ element }) => element));
    }
    [none.hidden, all.hidden] = [items.size > 0, !items.size];
    showSummary();
    showMarks();
  }

  // One drive at a time. The wait for a silent one would delay the stop of a motor.
  async function askNext() {
    const [now, each] = [performance.now(), [...items.values()]];
    if (silence.size || ((jobAtWork() || jobs.elsewhere) && now - askedAt < BESIDE_JOB_MS)) return;
    const isHeld = each.some(({ status }) => status?.held);
    const dueAt = (item) => item.askedAt + (item.error ? FAILING_MS : STATUS_MS);
    const due = each.filter((item) => hasStatus(item.drive) && dueAt(item) <= now && !(item.error && isHeld));
    const [item] = due.sort((one, other) => dueAt(one) - dueAt(other) || 0);
    if (!item) return;
    const outcome = await request("status", { drive: item.drive.name, max_age_ms: STATUS_MS }).then(
      (status) => ({ status, error: null }),
      (error) => ({ status: null, error }),
    );
    if (outcome.error?.code === "offline") return;
    askedAt = performance.now();
    Object.assign(item, outcome, { askedAt });
    noteFault(item.drive, item.status?.fault);
    item.showStatus(FRESH_MS + MS_PER_DRIVE * items.size + (item.error ? FAILING_MS : 0));
    showSummary();
    markFresh(summary, FRESH_MS + FAILING_MS);
  }

  async function readFiles() {
    files = (await request("files").catch(() => null))?.files;
    showMarks();
  }

  screen.on("drives", showList);
  screen.on("audits", showMarks);
  screen.on("leaving", showMarks);
  screen.every(0, askNext);
  screen.every(MARKS_MS, async () => showMarks());
  // The list reads the head of every file, so it waits until it is looked at.
  screen.onShow(readFiles);
  screen.follow("files", () => screen.visible() && readFiles());
  readFiles();
  showList();
  return [none, all];
}
