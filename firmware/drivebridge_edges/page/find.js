// Find: scan the line, pick a drive and name it.

import { el, fill, joined, plural } from "./dom.js";
import { baseOf, drives, familyName, familyOptions, faultOf, formatOptions, lacksProfile, lineOf } from "./drives.js";
import { noteFault, openDrive, profileOptions, silence, takeList } from "./drives.js";
import { readOnly, request, tell } from "./link.js";
import { leftBehind } from "./leaving.js";
import { profilesCard } from "./profiles.js";
import { ask, attempt, button, card, checkbox, empty, field, iconButton, optionsOf } from "./widgets.js";
import { bullets, input, job, notes, notice, problem, row, select, slot, titled } from "./widgets.js";
import { forPeople } from "./wording.js";

const FIRST_STEPS = [
  "Wire the bridge's A, B and ground to the drive's RS-485 terminals.",
  "Power the drive, and unplug any other master from the line.",
  "Scan. It only reads, and needs no protocol, address or baud rate.",
];

// A profile is a way to speak to a drive, and makes it no other.
const sameDrive = (one, other) => baseOf(one.family) === baseOf(other.family) && one.address === other.address;
const savedAs = (drive) => drives.saved.find((saved) => sameDrive(saved, drive));

// `shownName` is the name that the user saw this drive saved under, if any. Gives the saved drives.
async function save(place, drive, shownName) {
  const taken = drives.saved.find(({ name }) => name.toLowerCase() === drive.name.toLowerCase());
  if (taken && !sameDrive(taken, drive)) {
    const holder = `${taken.name} is the name of the ${familyName(taken.family)} at ${lineOf(taken)}.`;
    await ask(place, joined([await leftBehind(taken), holder], " "), "Replace it");
  }
  const before = taken && sameDrive(taken, drive) ? taken : savedAs(drive);
  const isRenamed = before && before !== taken;
  if (isRenamed && before.name !== shownName) {
    await ask(place, `The drive at this address is saved as ${before.name}. Call it ${drive.name} from now on?`, "Rename it");
  }
  // Its options stay with the drive. A unit can move only once its former entry has gone.
  const line = { ...before, ...(before?.family !== drive.family && { params: undefined }), ...drive };
  let result = await request("add", { ...line, ...(isRenamed && { unit: undefined }) });
  if (isRenamed) result = await request("remove", { name: before.name });
  if (isRenamed && line.unit) result = await request("add", line);
  return result;
}

async function saveAndOpen(place, drive, shownName) {
  takeList(await save(place, drive, shownName), drive.name);
  location.hash = "overview";
}

const trippedMark = (fault) => fault && el("span.tripped", `Tripped: ${fault.text}`);

function savedItem(drive) {
  const place = slot();
  const forget = attempt(place, async () => {
    const question = `Forget ${drive.name}? The drive and its backups stay as they are.`;
    await ask(place, joined([await leftBehind(drive), question], " "), "Forget");
    takeList(await request("remove", { name: drive.name }));
  });
  const pick = button(titled(drive.name, joined([familyName(drive.family), lacksProfile(drive) && "profile removed", lineOf(drive)])), () => openDrive(drive), "item");
  pick.firstChild.append(trippedMark(faultOf(drive)) ?? "");
  pick.setAttribute("aria-current", drive.name === drives.chosen?.name);
  return el("li", el("div.line", pick, !readOnly() && iconButton("close", `Forget ${drive.name}`, forget)), place);
}

// A list of families that takes in a new profile at once.
function familyChoice(screen, options, chosen) {
  const choice = select([]);
  function show() {
    chosen = choice.value || chosen;
    fill(choice, optionsOf(options()));
    if (options().some(([family]) => family === chosen)) choice.value = chosen;
  }
  screen.on("profiles", show);
  show();
  return choice;
}

// Gives the `element`, and `keep()`, which saves the drive as its form has it and says whether that worked.
function foundItem(screen, drive, endScan) {
  const { address, baud, format, model } = drive;
  const place = slot();
  const earlier = savedAs(drive);
  // No register proves what a plain Modbus device is, so the user says it.
  const options = () => [["modbus", "None: plain registers"], ...profileOptions().filter(([each]) => baseOf(each) === "modbus")];
  const profile = drive.family === "modbus" && familyChoice(screen, options, earlier?.family);
  const name = input({ required: true, maxlength: 24, value: earlier?.name ?? `${drive.family}-${address}` });
  const entered = () => ({ name: name.value.trim(), family: profile ? profile.value : (earlier ?? drive).family, address, baud, format });
  const onsubmit = attempt(place, async () => {
    const { family } = entered();
    await endScan();
    if (readOnly()) return openDrive(earlier ?? { name: `${family}:${address}`, family, address, unsaved: true });
    await saveAndOpen(place, entered(), earlier?.name);
  });

  async function keep() {
    try {
      fill(place);
      if (!name.value.trim()) throw new Error("Give this drive a name.");
      takeList(await save(place, entered(), earlier?.name));
      return true;
    } catch (error) {
      fill(place, error.code === "declined" ? notice("warn", "Not saved.") : problem(error));
      return false;
    }
  }

  const title = titled(model ?? familyName(drive.family), joined([model && familyName(drive.family), lineOf(drive)]));
  const mark = el("span");
  const showMark = () => fill(mark, trippedMark(faultOf(drive)));
  title.append(mark);
  noteFault(drive, drive.fault);
  showMark();
  screen.on("faults", showMark);
  const controls = row(!readOnly() && field("Name", name), el("button.primary", "Use"));
  const form = el("form.found", { onsubmit }, title, profile && field("Profile", profile), controls, place);
  return { element: el("li", form), drive, keep };
}

function scanner(screen, onStart) {
  const [place, outcome] = [slot(), slot()];
  const list = el("ul.list", { "aria-label": "Drives found" });
  const deep = checkbox("Deep scan: every address, rate and format. Slow.");
  const seen = new Map();
  let scanning = null;

  async function endScan() {
    if (scanning) tell("cancel", { job: scanning.id });
    await scanning?.catch(() => {});
  }

  function add(drive) {
    const key = JSON.stringify([drive.family, drive.address, drive.baud, drive.format]);
    if (seen.has(key)) return;
    seen.set(key, foundItem(screen, drive, endScan));
    list.append(seen.get(key).element);
  }

  // Where one address has answered at two line settings, only the user can tell which is meant.
  const saveAll = attempt(outcome, async () => {
    const found = [...seen.values()];
    const clear = found.filter((item) => !found.some((other) => other !== item && sameDrive(other.drive, item.drive)));
    let saved = 0;
    for (const item of clear) saved += await item.keep();
    const doubt = clear.length < found.length && "An address that is listed twice is left out: tap Use on the right one.";
    if (saved === found.length) location.hash = "drives";
    else fill(outcome, notice("warn", joined([`Saved ${saved} of ${plural(found.length, "drive")}.`, doubt], " ")));
  });
  const all = Object.assign(button("Save all", saveAll, "primary"), { hidden: true });

  const scan = attempt(place, async () => {
    seen.clear();
    fill(list);
    fill(outcome);
    silence.add("scan");
    controls.hidden = all.hidden = true;
    onStart();
    try {
      scanning = job(place, "Scanning", "scan", { faults: true, deep: deep.box.checked });
      const result = await scanning;
      result.drives.forEach(add);
      const advice = bullets((result.advice ?? []).map(forPeople));
      const found = notice("good", `Found ${plural(result.drives.length, "drive")}.`);
      fill(place, result.drives.length ? found : notice("warn", el("b", "No drive answered."), advice), notes(result));
    } finally {
      scanning = null;
      silence.delete("scan");
      controls.hidden = false;
      all.hidden = seen.size < 2 || readOnly();
    }
  });
  const controls = el("div.stack", button("Scan the line", scan, "primary"), deep);
  screen.on("found", (event) => add(event.drive));
  return card("Scan", controls, place, list, all, outcome);
}

function byHandCard(screen) {
  const place = slot();
  const number = (attributes) => input({ inputmode: "numeric", pattern: "[0-9]+", ...attributes });
  const controls = {
    name: ["Name", input({ required: true, maxlength: 24 })],
    family: ["Family", familyChoice(screen, familyOptions)],
    address: ["Address", number({ required: true })],
    baud: ["Baud rate", number({ placeholder: "factory" })],
    format: ["Format", select(formatOptions())],
    timeout_ms: ["Timeout, ms", number({ placeholder: "usual" })],
  };
  const onsubmit = attempt(place, () => {
    const drive = {};
    for (const [key, [, control]] of Object.entries(controls)) {
      const text = control.value.trim();
      if (text) drive[key] = control.pattern ? Number(text) : text;
    }
    return saveAndOpen(place, drive);
  });
  const fields = el(
    "div.fields",
    Object.values(controls).map((pair) => field(...pair)),
  );
  const form = el("form.stack", { onsubmit }, fields, el("button.plain", "Add drive"), place);
  return el("details.card", el("summary", "Add a drive by hand"), form);
}

export function findScreen(screen) {
  const saved = el("div");
  let shown = "";
  // What the scan finds needs the room.
  const makeRoom = () => saved.classList.add("scanned");

  function showSaved() {
    const now = JSON.stringify([drives.saved, drives.saved.map(faultOf), drives.chosen, drives.profiles]);
    if (now === shown) return;
    shown = now;
    const steps = el(
      "ol.steps",
      FIRST_STEPS.map((step) => el("li", step)),
    );
    const list = el("ul.list", drives.saved.map(savedItem));
    fill(
      saved,
      drives.saved.length ? card("Saved drives", list) : el("div.card.intro", empty("find", "No drives yet", steps)),
    );
  }

  screen.on("drives", showSaved);
  screen.on("faults", showSaved);
  showSaved();
  const ways = [scanner(screen, makeRoom), !readOnly() && byHandCard(screen), profilesCard(screen)];
  return el("div.columns", saved, el("div.stack", ways));
}
