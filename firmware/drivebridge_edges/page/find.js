// Find: scan the line, pick a drive and name it.

import { el, fill, joined, plural } from "./dom.js";
import { choose, drives, familyName, familyOptions, formatOptions, lineOf } from "./drives.js";
import { faultOf, lookAtOthers, noteFault, OTHERS_MS } from "./drives.js";
import { lacksProfile, profileOptions, silence, takeList } from "./drives.js";
import { readOnly, request, tell } from "./link.js";
import { leftBehind } from "./leaving.js";
import { profilesCard } from "./profiles.js";
import { ask, attempt, button, card, checkbox, empty, field, iconButton, optionsOf } from "./widgets.js";
import { bullets, forPeople, input, job, jobAtWork, notes, notice, row, select, slot, titled, toast } from "./widgets.js";

const FIRST_STEPS = [
  "Wire the bridge's A, B and ground to the drive's RS-485 terminals.",
  "Power the drive, and unplug any other master from the line.",
  "Scan. It only reads, and needs no protocol, address or baud rate.",
];

const sameDrive = (one, other) => one.family === other.family && one.address === other.address;
const isModbus = ({ family }) => family === "modbus" || profileOptions().some(([name]) => name === family);
const savedAs = (drive) => drives.saved.find((saved) => sameDrive(saved, drive));

function open(drive) {
  if (jobAtWork()) return toast("A job is at work. Wait for it, or cancel it.");
  choose(drive);
  location.hash = "overview";
}

// `shownName` is the name that the user saw this drive saved under, if any.
async function save(place, drive, shownName) {
  const taken = drives.saved.find(({ name }) => name.toLowerCase() === drive.name.toLowerCase());
  const getsProfile = taken?.address === drive.address && isModbus(taken) && isModbus(drive);
  if (taken && !sameDrive(taken, drive) && !getsProfile) {
    await ask(place, joined([await leftBehind(taken), `${taken.name} is the name of the ${familyName(taken.family)} at ${lineOf(taken)}.`], " "), "Replace it");
  }
  const there = savedAs(drive);
  if (there && there !== taken && there.name !== shownName) {
    await ask(place, `The drive at this address is saved as ${there.name}. Call it ${drive.name} from now on?`, "Rename it");
  }
  // What Modbus TCP and MQTT rely on stays with the drive. A unit can move only once its former entry has gone.
  const before = drives.saved.find((other) => sameDrive(other, drive)) ?? (getsProfile ? taken : {});
  const kept = { unit: before.unit, indexes: before.indexes, record: before.record, ...(before.family === drive.family && { params: before.params }) };
  let result = await request("add", { ...kept, ...drive, ...(before !== taken && { unit: undefined }) });
  // Another name for a saved drive renames it.
  const former = result.drives.find((other) => sameDrive(other, drive) && other.name !== drive.name);
  if (former) result = await request("remove", { name: former.name });
  if (before !== taken && kept.unit) result = await request("add", { ...kept, ...drive });
  takeList(result, drive.name);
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
  const pick = button(titled(drive.name, joined([familyName(drive.family), lacksProfile(drive) && "profile removed", lineOf(drive)])), () => open(drive), "item");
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

function foundItem(screen, drive, endScan) {
  const { address, baud, format, model } = drive;
  const place = slot();
  // No register proves what a plain Modbus device is, so the user says it.
  const unnamed = drive.family === "modbus" && profileOptions().length > 0;
  const sameDevice = (each) => unnamed && each.address === address && isModbus(each);
  const earlier = savedAs(drive) ?? drives.saved.find(sameDevice);
  const options = () => [["modbus", "None: plain registers"], ...profileOptions()];
  const profile = unnamed && familyChoice(screen, options, earlier?.family);
  const name = input({ required: true, maxlength: 24, value: earlier?.name ?? `${drive.family}-${address}` });
  const onsubmit = attempt(place, async () => {
    const family = profile ? profile.value : drive.family;
    const unsaved = { name: `${family}:${address}`, family, address, unsaved: true };
    await endScan();
    if (readOnly()) return open(savedAs(unsaved) ?? unsaved);
    // What the user has set for a slow drive is not for a scan to forget.
    await save(place, { ...earlier, name: name.value.trim(), family, address, baud, format }, earlier?.name);
  });
  const title = titled(model ?? familyName(drive.family), joined([model && familyName(drive.family), lineOf(drive)]));
  const mark = el("span");
  const showMark = () => fill(mark, trippedMark(faultOf(drive)));
  title.append(mark);
  noteFault(drive, drive.fault);
  showMark();
  screen.on("faults", showMark);
  const controls = row(!readOnly() && field("Name", name), el("button.primary", "Use"));
  return el("li", el("form.found", { onsubmit }, title, profile && field("Profile", profile), controls, place));
}

function scanner(screen, onStart) {
  const place = slot();
  const list = el("ul.list", { "aria-label": "Drives found" });
  const deep = checkbox("Deep scan: every address, rate and format. Slow.");
  const seen = new Set();
  let scanning = null;

  async function endScan() {
    if (scanning) tell("cancel", { job: scanning.id });
    await scanning?.catch(() => {});
  }

  function add(drive) {
    const key = JSON.stringify([drive.family, drive.address, drive.baud, drive.format]);
    if (!seen.has(key)) list.append(foundItem(screen, drive, endScan));
    seen.add(key);
  }

  const scan = attempt(place, async () => {
    seen.clear();
    fill(list);
    silence.add("scan");
    controls.hidden = true;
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
    }
  });
  const controls = el("div.stack", button("Scan the line", scan, "primary"), deep);
  screen.on("found", (event) => add(event.drive));
  return card("Scan", controls, place, list);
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
    return save(place, drive);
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
  screen.every(OTHERS_MS, () => lookAtOthers(true));
  showSaved();
  const ways = [scanner(screen, makeRoom), !readOnly() && byHandCard(screen), profilesCard(screen)];
  return el("div.columns", saved, el("div.stack", ways));
}
