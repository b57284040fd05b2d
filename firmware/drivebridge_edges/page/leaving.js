// What the bridge would leave behind: the Unplug screen, and the reminder of fixes that stays on every screen.

import { byId, dateNow, el, fill, joined, known, markFresh } from "./dom.js";
import { drives, openDrive } from "./drives.js";
import { emit, follow, on, poll, readOnly, request } from "./link.js";
import { attempt, button, card, confirmed, hint, holdsPad, notice, route, showProblem, slot, toast } from "./widgets.js";
import { forPeople } from "./wording.js";

const CHECK_MS = 2000;
const FRESH_MS = 6000;
const PAUSE_MS = 300;
const REMINDER_MS = 5000;

// The last answer to `unplug`, for the marks on other screens.
export const leaving = { timeouts: [], fixes: [], loans: [], runs: [] };

// Every list in the result of `unplug` holds reasons to stay.
const reasonsIn = (result) => Object.values(result).flatMap((each) => (Array.isArray(each) ? each : [])).filter((each) => each.drive);

// A warning for a drive that is about to lose its name, or nothing.
export async function leftBehind({ name }) {
  const reasons = reasonsIn(await request("unplug", { save: false })).filter(({ drive }) => drive === name);
  return reasons.map(({ text, advice }) => forPeople(`${name}: ${text} ${advice}`));
}

const handBack = (place, name, keep, yes) =>
  attempt(place, async () => {
    const result = await confirmed(place, "hand_back", { drive: name, keep, date: dateNow() }, yes);
    toast(joined([result.undone.length > 0 && `${name} is under its own control again.`, result.notes], " "));
  });

// A fix has its buttons in the reminder above.
function reasonItem({ drive: name, text, advice, index }, isLoan) {
  const place = slot();
  const drive = drives.saved.find((each) => each.name === name);
  const way = isLoan
    ? (drive || name.includes(":")) && button("Keep it so", handBack(place, name, true, "Keep it"))
    : drive && known(index) && button("Open its timeout", () => openDrive(drive, route("parameters", `#${index}`)));
  return notice("warn", el("b", name), forPeople(`${text} ${advice}`), !readOnly() && way, place);
}

export function unplugScreen(screen) {
  const [answer, trouble] = [el("div.stack.live", { "aria-live": "polite" }, hint("Checking…")), slot()];
  let shown = "";

  async function refresh() {
    try {
      const result = await request("unplug");
      const item = (reason) => reasonItem(reason, result.loans.includes(reason) && !result.runs.length);
      const verdict = result.can_go
        ? notice("good", "Yes. The bridge knows of nothing that it would leave behind.")
        : notice("bad", "Not yet.");
      const now = el("div", verdict, reasonsIn(result).map(item));
      // Rebuilt only on a change, or a question would vanish under a finger.
      if (now.textContent !== shown) {
        shown = now.textContent;
        fill(answer, ...now.children);
      }
      markFresh(answer, FRESH_MS);
      showProblem(trouble, null);
    } catch (error) {
      showProblem(trouble, error);
    }
  }

  screen.every(CHECK_MS, refresh);
  screen.onShow(() => {
    shown = "";
    fill(answer, hint("Checking…"));
  });
  return card("Can the bridge go now?", answer, trouble);
}

function reminder(name, isFix) {
  const place = slot();
  const end = (keep, yes) => handBack(place, name, keep, yes);
  const ways = [button("Keep it so", end(true, "Keep it")), button("Hand back", end(false, "Hand it back"))];
  const words = el("p", el("b", name), isFix ? " is not under its own control." : " may still hold a jog's settings.");
  return el("div", { role: "group", "aria-label": `Fix of ${name}` }, el("div.line", words, !readOnly() && ways), place);
}

export function remindOfFixes() {
  const shown = new Map();
  let isDue = true;
  let handedBack;

  async function refresh() {
    isDue = false;
    const result = await request("unplug", { save: false }).catch(() => null);
    isDue ||= holdsPad();
    if (!result || holdsPad()) return;
    Object.assign(leaving, result);
    emit("leaving");
    // A loan needs the user only where the drive's status says so.
    const isOwed = drives.status?.handed_back === false && result.loans.some(({ drive }) => drive === drives.chosen.name);
    const names = new Map(isOwed ? [[drives.chosen.name, false]] : []);
    for (const { drive } of result.fixes) names.set(drive, true);
    for (const [name, { element, isFix }] of shown) {
      if (names.get(name) === isFix) continue;
      element.remove();
      shown.delete(name);
    }
    for (const [name, isFix] of names) {
      if (shown.has(name)) continue;
      shown.set(name, { element: reminder(name, isFix), isFix });
      byId("handed-over").append(shown.get(name).element);
    }
  }

  for (const topic of ["changes", "unplug", "drives"]) follow(topic, () => (isDue = true));
  on("status", () => {
    isDue ||= drives.status?.handed_back !== handedBack;
    handedBack = drives.status?.handed_back;
  });
  poll(
    () => !holdsPad(),
    () => (isDue ? PAUSE_MS : REMINDER_MS),
    refresh,
  );
}
