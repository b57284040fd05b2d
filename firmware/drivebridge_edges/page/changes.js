// Changes: what users have changed, the ways back, and the service report.

import { accept, auditCard } from "./audit.js";
import { dateOf, download, el, fill, joined, known, dateNow, plural, quantity, textOf, unitOf } from "./dom.js";
import { silence } from "./drives.js";
import { fileName } from "./filenames.js";
import { readOnly, request } from "./link.js";
import { attempt, button, caption, card, confirmed, hint, job, named } from "./widgets.js";
import { notes, notice, row, showProblem, slot, toast } from "./widgets.js";

const PAUSE_MS = 600;
const VALUES_MS = 10000;
const PAGE_ROWS = 16;
const REMARKS = {
  fix: "a fix for jogging",
  undone: "undone",
  undoes: "takes a change back",
  restore: "from a backup",
  persist: "until power-down",
  unsure: "not confirmed by the drive",
  accepted: "accepted",
};

const isOpen = (change) => change.outside && !(change.accepted || change.undone || change.overtaken);

// An outside change happened at some time between two audits.
function timeOf({ outside, since, date, span_s: span }) {
  const [from, to] = [since, date].map((each) => dateOf(each)?.slice(0, 16));
  if (!outside) return dateOf(date);
  const within = span && `within ${plural(Math.ceil(span / 3600), "hour")}`;
  return from && to ? `between ${from} and ${to}` : joined([within, to && `before ${to}`], " ");
}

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
      if (known(value) && !held.includes(to) && String(value) !== String(to)) numbers.push(change);
    }
  }
  return numbers;
}

function changeItem(drive, change, isOvertaken) {
  const place = slot();
  const { outside, name } = change;
  const undo = attempt(place, async () => {
    const args = { drive: drive.name, change: change.change, date: dateNow() };
    const result = await confirmed(place, "undo", args, outside ? "Put it back" : "Undo it");
    toast(joined([`${name} is ${valueOf(change, "from")} again.`, result.notes], " "));
  });
  const keep = attempt(place, () => accept(place, drive, change.change, change.index === null));
  const remarks = Object.keys(REMARKS).filter((key) => key in change);
  const label = el(
    "span.label",
    outside && el("span.outside", "Changed outside the bridge"),
    caption(change),
    !(outside && change.index === null) && el("span", `${valueOf(change, "from")} → `, el("b", valueOf(change, "to"))),
    el("span.hint", joined([timeOf(change), remarks.map((key) => REMARKS[key]), isOvertaken && "changed again since"])),
  );
  const way = (text, onclick) => !readOnly() && named(`${text} ${name}`, button(text, onclick));
  const back = change.can_undo && !isOvertaken && way(outside ? "Put back" : "Undo", undo);
  if (!isOpen(change)) return el("li.change", el("div.line", label, back), place);
  return el("li.change.open", el("div.line", label), !readOnly() && row(back, drive.audit && way("Accept", keep)), place);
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
  let shown = "";
  let readAt = -Infinity;
  let hasWhole = false;
  const outdate = () => (readAt = -Infinity);

  async function refresh() {
    if (performance.now() - readAt < VALUES_MS) return;
    readAt = performance.now();
    try {
      let page = await request("changes", { drive: drive.name, limit: PAGE_ROWS });
      showProblem(trouble, null);
      const all = page.changes;
      while (page.next) {
        page = await request("changes", { drive: drive.name, limit: PAGE_ROWS, offset: page.next });
        all.push(...page.changes);
      }
      const overtaken = silence.size ? [] : await changedSince(drive, all);
      // Rebuilt only on a change, or a question would vanish under a finger.
      const now = JSON.stringify([all.map(textOf), page.notes, overtaken]);
      if (now === shown) return;
      shown = now;
      hasWhole = all.some((change) => isOpen(change) && change.index === null);
      const items = all.map((change) => changeItem(drive, change, change.overtaken || overtaken.includes(change.change)));
      const none = hint("Nothing has been changed through this bridge.");
      fill(list, items.length ? el("ol.list", { "aria-label": "Changes" }, items) : none, notes(page));
    } catch (error) {
      if (error.code !== "offline") showProblem(trouble, error);
    }
  }

  screen.every(PAUSE_MS, refresh);
  screen.follow("changes", outdate);
  screen.onShow(outdate);
  const tools = el("div.stack", auditCard(screen, () => hasWhole), reportCard(drive));
  return el("div.columns", el("div.stack", card("Changes, newest first", trouble, list)), tools);
}
