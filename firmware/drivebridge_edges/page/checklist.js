// What keeps a drive from a jog: all of it at once, with one Fix for all settings. It follows the drive from then on.

import { dateNow, el, figure, fill, joined, known, numberOf, setText } from "./dom.js";
import { drives, silence } from "./drives.js";
import { request } from "./link.js";
import { ask, attempt, button, caption, card, checkbox, hint, holdsPad, named } from "./widgets.js";
import { linkTo, notes, notice, slot } from "./widgets.js";
import { forPeople } from "./wording.js";

const RECHECK_MS = 8000;

const keyOf = (need) => need.index ?? need.name;
const inWords = (value) => forPeople(figure(value)).replace(/^\d+$/, "set to $&");
// What follows ", or" is a way that needs no write.
const settingOf = (need) => forPeople(figure(need.must_be)).split(", or ")[0];

function needItem(need) {
  const wanted = el("b", forPeople(figure(need.must_be)));
  const state = need.done ? "Done" : [known(need.is) && `Is ${inWords(need.is)}, `, "must be ", wanted];
  const toFault = need.name === "Fault" && !need.done && linkTo("Show", "overview", null);
  const label = el("span.label", caption(need), el("span.hint", state));
  return el(need.done ? "li.need.done" : "li.need", el("div.line", el("span.box"), label, toFault));
}

// Gives the `element`; `show(error)` for a refused run, or with null to clear it; and `isVouched()`.
export function checklist(screen) {
  const { drive } = screen;
  const [element, place] = [el("div.slot"), slot()];
  const vouch = checkbox("I have checked this at the drive", null);
  const title = el("h2");
  let needs = [];
  let isFixing = false;
  let refusal = null;
  let isLive = false; // A look at the drive finds these needs. Others show only in a run.
  let checkedAt = -Infinity;
  let [shown, seenState] = ["", ""];

  const open = () => needs.filter((need) => !need.done);
  const conditions = () => [...new Set(open().flatMap((need) => need.first ?? []))].map(forPeople);

  const fixAll = attempt(place, async () => {
    const fixable = open().filter((need) => need.fix);
    const fixes = [...fixable.filter((need) => need.unlocks), ...fixable.filter((need) => !need.unlocks)];
    const settings = fixes.map((need) => `${numberOf(need)} ${need.name} to ${settingOf(need)}`).join(", ");
    const lasting = "This is a lasting change: the machine's own controls may not work until you tap Hand back.";
    const question = joined([conditions(), `Set ${settings}?`, lasting], " ");
    await ask(place, question, fixes.length > 1 ? "Change them" : "Change it");
    const said = [];
    isFixing = true;
    try {
      for (const need of fixes) {
        fill(place, notice("note", `Changing ${need.name}…`));
        const result = await request("write", { ...need.fix, drive: drive.name, confirm: true, date: dateNow() });
        said.push(...(result.notes ?? []));
      }
    } finally {
      await recheck();
      isFixing = false;
    }
    fill(place, notes({ notes: [...new Set(said)] }));
  });

  // Rebuilt only on a change, or a button would vanish under a finger.
  function draw() {
    setText(title, !isLive ? "Why the last jog failed" : open().length ? "Still to do before a jog" : "Nothing left to do");
    // A board's keys come in any order.
    const now = JSON.stringify(needs.map((need) => [keyOf(need), need.is, need.must_be, need.first, need.waits, need.done]));
    if (now === shown || holdsPad()) return;
    shown = now;
    const fixes = open().filter((need) => need.fix);
    const fix = fixes.length > 1 ? button("Fix all", fixAll) : button("Fix", fixAll);
    fix.toggleAttribute("disabled", fixes.some((need) => need.waits));
    const content = [
      conditions().map((condition) => notice("warn", condition)),
      el("ul.list", { "aria-label": "What the drive needs" }, needs.map(needItem)),
      fixes.length > 1 ? fix : fixes.length > 0 && named(`Fix ${fixes[0].name}`, fix),
      place,
      open().some((need) => need.is === "not readable") && vouch,
      hint(open().length ? "When all is done, hold a direction again." : "Hold a direction again."),
      open().length > 0 && notes(refusal),
    ];
    fill(element, needs.length > 0 && card(null, title, content));
  }

  async function recheck() {
    const asked = refusal;
    const found = (await request("needs", { drive: drive.name }).catch(() => null))?.needs;
    checkedAt = performance.now();
    if (!found || asked !== refusal) return;
    if (!isLive && !found.length) return;
    const fresh = new Map(found.map((need) => [keyOf(need), need]));
    const done = isLive ? needs.filter((need) => !fresh.has(keyOf(need))) : [];
    needs = [...done.map((need) => ({ ...need, done: true })), ...found];
    isLive = true;
  }

  // A look takes many frames, so it waits for a sign of change, or for its time.
  async function tend() {
    if (!refusal || isFixing || holdsPad()) return;
    const { status, error } = drives;
    const state = JSON.stringify([status?.state, status?.fault?.code, status?.status_word]);
    const isDue = state !== seenState || (isLive && open().length > 0 && performance.now() - checkedAt > RECHECK_MS);
    if (isDue && !error && !silence.size && !status?.held) {
      seenState = state;
      await recheck();
    }
    draw();
  }

  function show(error) {
    refusal = error;
    [needs, isLive, seenState] = [error?.needs ?? [], false, ""];
    fill(place);
    shown = "";
    if (error) draw();
    else fill(element);
  }

  screen.every(100, tend);
  screen.follow("changes", () => (seenState = ""));
  return { element, show, isVouched: () => vouch.box.checked };
}
