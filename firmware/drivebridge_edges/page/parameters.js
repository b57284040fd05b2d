// Parameters: the whole table as a list, of which only the rows on screen are read.

import { catalogue, matcher } from "./catalogue.js";
import { el, fill, markFresh, markStale, plural, reading, setText } from "./dom.js";
import { drives, silence } from "./drives.js";
import { editor } from "./editor.js";
import { emit, readOnly, request } from "./link.js";
import { bestMatches, commonSettings, favourites, namedRow } from "./shortlist.js";
import { attempt, button, caption, input, optionsOf, select, showProblem, slot } from "./widgets.js";

const READ_AT_ONCE = 16;
const REREAD_MS = { r: 1000, rw: 5000 };
const FRESH_MS = 12000;
const SETTLE_MS = 120;
const TYPING_MS = 200;

export function parametersScreen(screen) {
  const { drive } = screen;
  const table = catalogue(drive.family);
  const search = input({ type: "search", placeholder: "Number or word", "aria-label": "Search", oninput: newSearch });
  const group = select([["", "All groups"]], { "aria-label": "Group", onchange: newSearch });
  const count = el("p.hint", { role: "status" });
  const trouble = slot();
  const list = el("div.table");
  const unlisted = el("div.table");
  const [starred, common, best] = [el("div.table"), el("div.table"), el("div.table")];
  const listed = [];
  const isPlain = drive.family === "modbus";
  // Coil 5 is not register 5.
  const keyOf = (row) => `${isPlain ? row.table : ""} ${row.index}`;
  const groups = new Map();
  const items = new Map();
  const onScreen = new Map();
  let opened = null;
  let retryAt = 0;
  let marked = null;
  let bestIndexes = [];
  let typing;

  const observer = new IntersectionObserver((changes) => {
    for (const { target, isIntersecting } of changes) {
      if (isIntersecting) onScreen.set(items.get(target), performance.now());
      else onScreen.delete(items.get(target));
    }
  });

  function showValue(item, result) {
    item.readAt = performance.now();
    item.value.classList.toggle("failed", Boolean(result.error));
    setText(item.value, result.error ? result.error.code.replace("_", " ") : reading(result));
    markFresh(item.value, FRESH_MS);
    if (!result.error) emit("value", { drive: drive.name, ...result });
  }

  function toggle(item) {
    const previous = opened;
    previous?.head.setAttribute("aria-expanded", "false");
    previous?.head.nextSibling.remove();
    if (previous && isPlain) previous.readAt = -Infinity;
    opened = item === previous ? null : item;
    if (!opened) return;
    item.head.setAttribute("aria-expanded", "true");
    const star = marked && !readOnly() && favouriteButton(item.row);
    const form = editor(drive, item.row, (result) => {
      showValue(item, result);
      if (star) star.take(result.table);
    });
    item.element.append(el("div", form, star?.element));
  }

  // `take` tells it which of a plain device's tables the editor shows.
  function favouriteButton({ index, table = "holding" }) {
    const isMarked = () => marked.includes(keyOf({ index, table }));
    const label = () => (isMarked() ? "★ Remove from favourites" : "☆ Add to favourites");
    const place = slot();
    const change = attempt(place, async () => {
      await showFavourites({ [isMarked() ? "remove" : "add"]: `#${index}`, ...(isPlain && { table }) });
      setText(star, label());
    });
    const star = button(label(), change, "quiet");
    function take(shown) {
      table = shown ?? table;
      setText(star, label());
    }
    return { element: el("div.favourite", star, place), take };
  }

  function follow(item) {
    items.set(item.head, item);
    if (item.row.access !== "w") observer.observe(item.head);
    return item.element;
  }

  // Fills one of the short lists above the table, and gives its items.
  function showRows(place, title, rows) {
    for (const head of place.querySelectorAll(".item")) {
      observer.unobserve(head);
      onScreen.delete(items.get(head));
      items.delete(head);
    }
    const made = rows.map(newItem);
    fill(place, rows.length > 0 && el("section", el("h2", title), made.map(follow)));
    return made;
  }

  async function showFavourites(change) {
    const rows = await favourites(drive.family, change);
    const before = String(marked);
    marked = rows.map(keyOf);
    if (String(marked) !== before) showRows(starred, "Favourites", rows);
  }

  // With `opens`, the first match is the one that a link named.
  async function showBest(opens) {
    const [query, within] = [search.value.trim(), group.value];
    const asks = () => query && (opens || !(query.startsWith("#") || table.hasNumber(query)));
    if (!asks()) return;
    const found = await (opens ? namedRow : bestMatches)(drive.family, query, within).catch(() => null);
    // The list may have grown to this number meanwhile, and its row must not vanish under a finger.
    if (query !== search.value.trim() || within !== group.value || !asks()) return;
    const rows = found?.params ?? [];
    // A row that the user has opened meanwhile stays where it is.
    const fresh = rows.filter(({ index }) => opens || index !== opened?.row.index || !list.contains(opened.element));
    const made = showRows(best, found?.notes?.join(" ") || "Best matches", fresh);
    bestIndexes = fresh.map(({ index }) => index);
    filter();
    if (opens && made.length) toggle(made[0]);
  }

  function newItem(row) {
    const value = row.access === "w" ? el("span.value.failed", "write only") : el("span.value.live");
    const item = { row, value, readAt: -Infinity };
    item.head = button([caption(row), value], () => toggle(item), "item");
    item.head.setAttribute("aria-expanded", "false");
    item.element = el(row.access === "r" ? "div.parameter" : "div.parameter.writable", item.head);
    return item;
  }

  function addRows() {
    for (const row of table.rows.slice(listed.length)) {
      const name = row.group || "Other";
      if (!groups.has(name)) {
        groups.set(name, { element: el("section", el("h2", name)), members: [] });
        list.append(groups.get(name).element);
        group.append(...optionsOf([[name, name]]));
      }
      const item = newItem(row);
      groups.get(name).members.push(item);
      groups.get(name).element.append(follow(item));
      listed.push(item);
    }
    filter();
  }

  function filter() {
    const matches = matcher(search.value);
    let shown = bestIndexes.length;
    starred.hidden = common.hidden = Boolean(search.value.trim() || group.value);
    for (const [name, { element, members }] of groups) {
      const before = shown;
      for (const item of members) {
        const wanted = (!group.value || group.value === name) && matches(item.row) && !bestIndexes.includes(item.row.index);
        item.element.hidden = !wanted;
        shown += wanted;
      }
      element.hidden = shown === before;
    }
    if (!table.complete) setText(count, `Loading the list: ${listed.length} of ${table.total ?? "…"}`);
    else if (!listed.length) setText(count, "This device has no table. Enter a register's address, counted from 0.");
    else if (!shown && !table.unlisted(search.value))
      setText(count, "Nothing matches. To reach an unlisted parameter, enter # and its index.");
    else setText(count, shown === listed.length ? plural(shown, "parameter") : `${shown} of ${listed.length} parameters`);
  }

  function newSearch() {
    clearTimeout(typing);
    typing = setTimeout(showBest, TYPING_MS);
    bestIndexes = showRows(best, "", []);
    filter();
    const row = table.unlisted(search.value);
    fill(unlisted, row && newItem(row).element);
    scrollTo(0, 0);
  }

  async function loadRows() {
    if ((table.complete && listed.length === table.rows.length) || performance.now() < retryAt) return;
    try {
      while (!table.complete && screen.visible()) {
        await table.more();
        addRows();
      }
      addRows();
      fill(trouble);
    } catch (error) {
      retryAt = performance.now() + 2000;
      showProblem(trouble, error);
    }
  }

  // Rows that only fly past in a scroll are not read, and a drive that is silent is not asked sixteen times.
  async function readValues() {
    if (silence.size) return;
    const now = performance.now();
    const waiting = [...onScreen]
      .filter(([item, since]) => now - since > SETTLE_MS && now - item.readAt > REREAD_MS[item.row.access])
      .map(([item]) => item)
      .filter((item) => !(isPlain && item === opened)) // Its editor may show it as another type.
      .sort((one, other) => one.readAt - other.readAt || 0);
    if (!waiting.length) return;
    const where = isPlain && { table: waiting[0].row.table };
    const due = waiting.filter(({ row }) => !where || row.table === where.table).slice(0, drives.error ? 1 : READ_AT_ONCE);
    try {
      const { values } = await request("read", { drive: drive.name, indexes: due.map(({ row }) => row.index), ...where });
      due.forEach((item, at) => showValue(item, values[at]));
      fill(trouble);
    } catch (error) {
      for (const item of due) {
        item.readAt = performance.now();
        markStale(item.value);
      }
      if (error.code !== "offline") showProblem(trouble, error);
    }
  }

  // The table waits for them, as they would push its rows away from under a finger.
  async function showShortlists() {
    list.hidden = true;
    try {
      await showFavourites();
      showRows(common, "Common settings", await commonSettings(drive.family));
    } finally {
      list.hidden = false;
    }
  }

  addRows();
  showShortlists().catch((error) => showProblem(trouble, error));
  screen.onArgument((number) => {
    [search.value, group.value] = [number, ""];
    newSearch();
    clearTimeout(typing);
    showBest(true);
  });
  screen.follow("favourites", () => showFavourites().catch(() => {}));
  screen.follow("changes", () => items.forEach((item) => (item.readAt = -Infinity)));
  screen.every(50, loadRows);
  screen.every(100, readValues);
  screen.on("status", () => drives.error && list.querySelectorAll(".live").forEach(markStale));
  screen.onEnd(() => observer.disconnect());
  return [el("div.toolbar", search, group), count, trouble, unlisted, starred, common, best, list];
}
