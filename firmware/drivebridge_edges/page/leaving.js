// What the bridge would leave behind: the Unplug screen, and the reminder of fixes that stays on every screen.

import { byId, dateNow, el, fill, joined, markFresh } from "./dom.js";
import { drives } from "./drives.js";
import { follow, on, poll, readOnly, request } from "./link.js";
import { attempt, button, card, confirmed, forPeople, hint, holdsPad, notice, showProblem, slot, toast } from "./widgets.js";

const CHECK_MS = 2000;
const FRESH_MS = 6000;
const REMINDER_MS = 15000;

// Every list in the result of `unplug` holds reasons to stay.
const reasonsIn = (result) => Object.values(result).flatMap((each) => (Array.isArray(each) ? each : [])).filter((each) => each.drive);

// A warning for a drive that is about to lose its name, or nothing.
export async function leftBehind({ name }) {
  const reasons = reasonsIn(await request("unplug")).filter(({ drive }) => drive === name);
  return reasons.map(({ text, advice }) => forPeople(`${name}: ${text} ${advice}`));
}

export function unplugScreen(screen) {
  const [answer, trouble] = [el("div.stack.live", { "aria-live": "polite" }, hint("Checking…")), slot()];

  async function refresh() {
    try {
      const result = await request("unplug");
      const item = ({ drive, text, advice }) => notice("warn", el("b", drive), forPeople(`${text} ${advice}`));
      const verdict = result.can_go
        ? notice("good", "Yes. The bridge knows of nothing that it would leave behind.")
        : notice("bad", "Not yet.");
      const now = el("div", verdict, reasonsIn(result).map(item));
      if (now.textContent !== answer.textContent) fill(answer, ...now.children);
      markFresh(answer, FRESH_MS);
      showProblem(trouble, null);
    } catch (error) {
      showProblem(trouble, error);
    }
  }

  screen.every(CHECK_MS, refresh);
  screen.onShow(() => fill(answer, hint("Checking…")));
  return card("Can the bridge go now?", answer, trouble);
}

function reminder(name) {
  const place = slot();
  const end = (keep, yes) =>
    attempt(place, async () => {
      const result = await confirmed(place, "hand_back", { drive: name, keep, date: dateNow() }, yes);
      toast(joined([result.undone.length > 0 && `${name} is under its own control again.`, result.notes], " "));
    });
  const ways = [button("Keep it so", end(true, "Keep it")), button("Hand back", end(false, "Hand it back"))];
  const words = el("p", el("b", name), " is not under its own control.");
  return el("div", { role: "group", "aria-label": `Fix of ${name}` }, el("div.line", words, !readOnly() && ways), place);
}

export function remindOfFixes() {
  const shown = new Map();
  let isDue = true;
  let handedBack;

  async function refresh() {
    isDue = false;
    const result = await request("unplug").catch(() => null);
    isDue ||= holdsPad();
    if (!result || holdsPad()) return;
    const names = result.fixes.map(({ drive }) => drive);
    for (const [name, element] of shown) {
      if (names.includes(name)) continue;
      element.remove();
      shown.delete(name);
    }
    for (const name of names.filter((each) => !shown.has(each))) {
      shown.set(name, reminder(name));
      byId("handed-over").append(shown.get(name));
    }
  }

  for (const topic of ["changes", "unplug", "drives"]) follow(topic, () => (isDue = true));
  on("status", () => {
    isDue ||= drives.status?.handed_back !== handedBack;
    handedBack = drives.status?.handed_back;
  });
  poll(
    () => !holdsPad(),
    () => (isDue ? 0 : REMINDER_MS),
    refresh,
  );
}
