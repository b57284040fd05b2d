// The audit: its switch, its last result, and accepting what it has found.

import { dateNow, dateOf, el, fill, joined, plural, timeNow } from "./dom.js";
import { changeOptions, lacksProfile } from "./drives.js";
import { emit, follow, on, poll, readOnly, request } from "./link.js";
import { ask, attempt, button, card, checkbox, hint, job, notes, notice, row, slot, toast } from "./widgets.js";
import { forPeople } from "./wording.js";

const PAUSE_MS = 500;
const ABOUT = "The bridge keeps a reference backup, compares the drive with it from time to time, and lists what others have changed.";
const NEW_REFERENCE = "The bridge takes the drive as it is now for its new reference, and keeps the old one as a copy.";

let audits = [];

export const auditOf = (drive) => audits.find((each) => each.drive === drive.name);
export const auditedBy = (file) => audits.find((each) => each.file === file)?.drive;
const canAudit = (drive) => drive.family !== "modbus" && !drive.unsaved && !lacksProfile(drive);

export function followAudits() {
  let isDue = false;
  async function refresh() {
    isDue = false;
    audits = (await request("audits").catch(() => null))?.audits ?? audits;
    emit("audits");
  }
  on("changed", ({ what }) => (isDue ||= ["audits", "changes", "files"].includes(what)));
  follow("drives", () => (isDue = true));
  poll(
    () => isDue,
    () => PAUSE_MS,
    refresh,
  );
}

// It shows what is saved: the screen draws it anew once the bridge has taken the change.
export function auditSwitch(drive, place) {
  if (!canAudit(drive)) return null;
  if (readOnly()) return el("span.hint", drive.audit ? "Audit on" : "Audit off");
  const change = attempt(place, async () => {
    try {
      const result = await changeOptions(drive, { audit: !drive.audit });
      if (result.notes?.length) toast(result.notes.join(" "));
    } finally {
      control.box.checked = Boolean(drive.audit);
    }
  });
  const control = checkbox("Audit", change);
  control.box.checked = Boolean(drive.audit);
  control.box.setAttribute("aria-label", `Audit ${drive.name}`);
  return control;
}

// `which` is a change's number, or true for all. `isWhole`: one of them stands for the whole drive.
export async function accept(place, drive, which, isWhole) {
  if (isWhole) await ask(place, NEW_REFERENCE, "Accept it");
  const result = await job(place, "Accepting", "audit", { drive: drive.name, accept: which, date: dateNow() });
  toast(joined([`${plural(result.accepted.length, "change")} accepted.`, result.notes], " "));
}

function stateOf({ file, checked, outside, replaced, problem }) {
  const reference = file ? `The reference is ${file}.` : "There is no reference yet. The bridge saves it in the background.";
  const other = `Another drive stands at this address. Restore ${file} into it under Backups, or accept it as it is.`;
  return [
    problem && notice("bad", forPeople(problem)),
    replaced ? notice("warn", other) : outside > 0 && notice("warn", `${plural(outside, "outside change")} to accept or put back.`),
    hint(joined([reference, checked && `Last compared ${dateOf(checked).slice(0, 16)}.`], " ")),
  ];
}

// `hasWhole()` says whether an open change stands for the whole drive.
export function auditCard(screen, hasWhole) {
  const { drive } = screen;
  if (!canAudit(drive)) return null;
  const [state, place] = [el("div.stack"), slot()];
  const compare = attempt(place, async () => {
    const result = await job(place, "Comparing", "audit", { drive: drive.name, date: dateNow() });
    const found = result.taken ? "saved the reference" : `found ${plural(result.found.length, "new change")}`;
    fill(place, notice("note", `At ${timeNow()} the audit ${found}.`), notes(result, "warn"));
  });
  const acceptAll = button("Accept all", attempt(place, () => accept(place, drive, true, hasWhole())));

  function show() {
    const audit = auditOf(drive);
    const now = el("div", audit && stateOf(audit));
    if (now.textContent !== state.textContent) fill(state, ...now.children);
    acceptAll.hidden = !(audit?.outside > 1);
  }

  screen.on("audits", show);
  show();
  const ways = drive.audit && !readOnly() && row(button("Compare now", compare), acceptAll);
  return card("Audit", hint(ABOUT), auditSwitch(drive, place), state, ways, place);
}
