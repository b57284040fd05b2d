// Changes: what users have changed, the ways back, and the service report.

import { dateOf, download, el, fill, joined, known, dateNow, quantity, unitOf } from "./dom.js";
import { silence } from "./drives.js";
import { fileName } from "./filenames.js";
import { readOnly, request } from "./link.js";
import { attempt, button, caption, card, confirmed, hint, job, named } from "./widgets.js";
import { notes, notice, showProblem, slot, toast } from "./widgets.js";

const LIST_MS = 3000;
const VALUES_MS = 15000;
const PAGE_ROWS = 16;
const REMARKS = {
  fix: "a fix for jogging",
  undone: "undone",
  undoes: "takes a change back",
  restore: "from a backup",
  persist: "until power-down",
  unsure: "not confirmed by the drive",
};

function valueOf(change, end) {
  return change[`${end}_text`] || (known(change[end]) ? quantity(change[end], unitOf(change)) : "unknown");
}

// An Undo is refused unless the drive still holds what the change wrote. A value that cannot be read is left to the bridge.
async function changedSince(drive, changes) {
  const groups = new Map();
  for (const change of changes.filter((each) => each.can_undo)) {
    const key = JSON.stringify({ table: change.table, type: change.type, node: change.node });
    groups.set(key, [...(groups.get(key) ?? []), change]);
  }
  const numbers = [];
  for (const [key, group] of groups) {
    const indexes = [...new Set(group.map(({ index }) => index))];
    const read = await request("read", { drive: drive.name, indexes, ...JSON.parse(key) }).catch(() => null);
    for (const { change, index, set, to } of group) {
      const value = read?.values[indexes.indexOf(index)].value;
      const held = Array.isArray(value) && set ? [value[set - 1]] : [value].flat();
      if (known(value) && !held.includes(to)) numbers.push(change);
    }
  }
  return numbers;
}

function changeItem(drive, change, isOvertaken) {
  const place = slot();
  const undo = attempt(place, async () => {
    const result = await confirmed(place, "undo", { drive: drive.name, change: change.change, date: dateNow() }, "Undo it");
    toast(joined([`${change.name} is ${valueOf(change, "from")} again.`, result.notes], " "));
  });
  const remarks = Object.keys(REMARKS).filter((key) => key in change);
  const label = el(
    "span.label",
    caption(change),
    el("span", `${valueOf(change, "from")} → `, el("b", valueOf(change, "to"))),
    el("span.hint", joined([dateOf(change.date), remarks.map((key) => REMARKS[key]), isOvertaken && "changed again since"])),
  );
  const control = change.can_undo && !isOvertaken && !readOnly() && named(`Undo ${change.name}`, button("Undo", undo));
  return el("li.change", el("div.line", label, control), place);
}

export function reportCard(drive) {
  const place = slot();
  const save = attempt(place, async () => {
    const first = await job(place, "Reading the drive", "report", { drive: drive.name, date: dateNow() });
    const texts = [first.text];
    fill(place, hint("Writing the report…"));
    for (let offset = first.next; offset; ) {
      const piece = await request("report", { drive: drive.name, offset });
      texts.push(piece.text);
      offset = piece.next;
    }
    const name = fileName(drive.name, `-report-${dateNow().slice(0, 10)}`).replace(/csv$/, "html");
    download(name, new Blob(texts, { type: "text/html" }));
    fill(place, notice("good", `Saved ${name}.`), notes(first, "warn"));
  });
  const about = hint("One file to print or send: the drive, its faults with advice, recorded trips and your changes.");
  return card("Service report", about, button("Save report", save), place);
}

export function changesScreen(screen) {
  const { drive } = screen;
  const [list, trouble] = [el("div", hint("Reading…")), slot()];
  let [shown, listed] = ["", ""];
  let readAt = -Infinity;

  async function refresh() {
    try {
      let page = await request("changes", { drive: drive.name, limit: PAGE_ROWS });
      const first = JSON.stringify(page);
      showProblem(trouble, null);
      if (first === listed && performance.now() - readAt < VALUES_MS) return;
      const all = page.changes;
      while (page.next) {
        page = await request("changes", { drive: drive.name, limit: PAGE_ROWS, offset: page.next });
        all.push(...page.changes);
      }
      const overtaken = silence.size || readOnly() ? [] : await changedSince(drive, all);
      [listed, readAt] = [first, performance.now()];
      // Rebuilt only on a change, or a question would vanish under a finger.
      if (first + overtaken === shown) return;
      shown = first + overtaken;
      const items = all.map((change) => changeItem(drive, change, overtaken.includes(change.change)));
      const none = hint("Nothing has been changed through this bridge.");
      fill(list, items.length ? el("ol.list", { "aria-label": "Changes" }, items) : none, notes(page));
    } catch (error) {
      if (error.code !== "offline") showProblem(trouble, error);
    }
  }

  screen.every(LIST_MS, refresh);
  screen.follow("changes", () => screen.visible() && refresh());
  screen.onShow(() => (listed = ""));
  return el("div.columns", el("div.stack", card("Changes, newest first", trouble, list)), reportCard(drive));
}
