// Backups: the files on the bridge; saving, moving, comparing and restoring them.

import { auditedBy } from "./audit.js";
import { dateNow, dateOf, download, el, fill, joined, known, plural, setText, textOf, timeNow } from "./dom.js";
import { familyName, fitsFile, lacksProfile } from "./drives.js";
import { datedName, fileName } from "./filenames.js";
import { fetchFile, readOnly, request } from "./link.js";
import { backupOutcome, pairHeads, pairItem, restoreOutcome, settingsNotice } from "./outcomes.js";
import { ask, attempt, button, card, checkbox, field, hint, input } from "./widgets.js";
import { bullets, job, notes, notice, optionsOf, problem, row, select, slot, titled } from "./widgets.js";
import { forPeople } from "./wording.js";
import { asCsv } from "./workbook.js";
import { asWorkbook } from "./xlsx.js";

const PLENTY_BYTES = 1e7;
const WRITES_MS = 300;
const PIECE_BYTES = 1200;
const MAX_FILE_BYTES = 512000;
// It tells a workbook's sheet of settings from its other sheets.
const VALUE_HEADING = /^\W*((set|new|neuer|param\w*|einstell)\W?)?(values?|val|werte?|setting|einstellung)\W*(new|neu|[([].*)?$/i;

const kilobytes = (bytes) => `${Math.ceil(bytes / 1000)}\u00a0kB`;

// A comparison or a plan holds only until a drive or a file changes. Then it gives way to this.
function outdate() {
  for (const finding of document.querySelectorAll(".finding")) {
    finding.replaceWith(hint("Something has changed since. Compare again."));
  }
}

// A PLC may write to another drive all the time, and that must not take a plan away.
function followWrites(screen) {
  let isDue = true;
  let newest;
  screen.follow("changes", () => (isDue = true));
  screen.every(WRITES_MS, async () => {
    if (!isDue) return;
    isDue = false;
    const page = await request("changes", { drive: screen.drive.name, limit: 1 }).catch(() => null);
    const now = textOf(page?.changes[0]);
    if (!page || now !== (newest ?? now)) outdate();
    newest = now;
  });
}

const finding = (...content) => el("div.stack.finding", content, hint(`As it was at ${timeNow()}.`));

function comparisonVerdict({ total, compared, partial, not_compared: missed }) {
  const among = plural(compared, "setting");
  const found = total ? `${plural(total, "difference")} there.` : compared > 0 && "No difference there.";
  if (missed) return notice("warn", joined([`Only ${among} could be compared, and ${missed} could not.`, found], " "));
  if (partial) return notice("warn", joined([`This is not a whole backup: only ${among} compared.`, found], " "));
  return total ? notice("note", `${plural(total, "difference")}.`) : notice("good", `No differences in ${among}.`);
}

// The bridge checks the file with its last piece. With `check`, it stores none that has a mistake.
async function upload(place, file, content, more) {
  if (content.size > MAX_FILE_BYTES) throw new Error(`This file is larger than ${kilobytes(MAX_FILE_BYTES)}, so it is no backup.`);
  const bytes = new Uint8Array(await content.arrayBuffer());
  for (let offset = 0; ; offset += PIECE_BYTES) {
    const data = btoa(String.fromCharCode(...bytes.subarray(offset, offset + PIECE_BYTES)));
    const final = offset + PIECE_BYTES >= bytes.length;
    fill(place, notice("note", `Uploading ${file}… ${final ? "Checking it." : `${Math.round((100 * offset) / bytes.length)} %`}`));
    const result = await request("files", { action: "put", file, offset, data, final, ...more });
    if (final) return result;
  }
}

// The pages of a comparison or a plan. `fetchPage(place, offset)` gives the later ones.
function pagedPairs(titles, first, itemsOf, fetchPage) {
  const list = el("ul.list.pairs", itemsOf(first));
  const place = slot();
  let { next } = first;
  const showMore = attempt(place, async () => {
    const page = await fetchPage(place, next);
    list.append(...itemsOf(page));
    next = page.next;
    label();
  });
  const more = button("", showMore);
  const label = () =>
    Object.assign(more, { hidden: next === null, textContent: `Show more (${first.total - next} left)` });
  label();
  return first.total > 0 && [pairHeads(titles), list, place, more];
}

// Gives the controls, and `offer(files)`, which keeps the choice of other files up to date.
function comparison(drive, entry, place) {
  const sources = new Map(drive && [[`Drive ${drive.name}`, { drive: drive.name }]]);
  sources.set("Factory values", { factory: true });
  const against = select([]);

  function offer(files) {
    const others = files.filter(({ file, family }) => file !== entry.file && family === entry.family);
    const titles = [...sources.keys(), ...others.map(({ file }) => file)];
    const chosen = titles.includes(against.value) ? against.value : titles[0];
    fill(against, optionsOf(titles.map((title) => [title, title])));
    against.value = chosen;
  }

  const compare = attempt(place, async () => {
    const title = against.value;
    const source = sources.get(title) ?? { other: title };
    const fetchPage = (where, offset) => job(where, "Comparing", "diff", { file: entry.file, ...source, offset });
    const result = await fetchPage(place, 0);
    const items = (page) => page.differences.map((each) => pairItem(each, "file", "other"));
    const verdict = comparisonVerdict(result);
    fill(place, finding(verdict, notes(result), pagedPairs(["This file", title], result, items, fetchPage)));
  });
  return { controls: row(field("Compare with", against), button("Compare", compare)), offer };
}

function restoration(drive, { file, partial: isPartial }, place) {
  const extras = {
    link: checkbox("Link settings too (address, baud rate)", () => preview()),
    unlisted: checkbox("Unlisted parameters too", () => preview()),
  };

  async function apply(args) {
    const result = await job(place, "Restoring", "restore", { ...args, confirm: true, date: dateNow() });
    fill(place, restoreOutcome(result, drive.name));
  }

  const preview = attempt(place, async () => {
    const args = { drive: drive.name, file, link: extras.link.box.checked, unlisted: extras.unlisted.box.checked };
    const plan = await job(place, "Reading the drive", "restore", args);
    const fetchPage = async (where, offset) => {
      const page = await job(where, "Reading the drive", "restore", { ...args, offset });
      if (page.plan !== plan.plan) throw new Error("The drive's settings have changed meanwhile. Preview again.");
      return page;
    };
    const items = (page) => page.changes.map((each) => pairItem(each, "from", "to"));
    const writes = plan.next !== null || plan.changes.some(({ skipped }) => !skipped);
    const outlook = writes ? "Nothing is written yet, and the present settings are saved first." : "Nothing to write.";
    const verdict = plan.total
      ? notice("note", `${plural(plan.total, "difference")}. ${outlook}`)
      : plan.not_compared
        ? notice("warn", `Nothing to write, but the file has no value for ${plural(plan.not_compared, "setting")}.`)
        : notice(isPartial ? "note" : "good", `${drive.name} already has these settings.`);
    const write = button(
      `Write to ${drive.name}`,
      attempt(place, () => apply({ ...args, plan: plan.plan })),
      "danger",
    );
    const sizes = plan.size_warning && settingsNotice(plan.other_size ? "bad" : "warn", plan.size_warning, plan.rated);
    const checked =
      sizes &&
      plan.other_size &&
      checkbox("The file is from another size. Its motor data fit this motor.", () => {
        write.disabled = !checked.box.checked;
      });
    write.disabled = Boolean(checked);
    const shown = finding(
      sizes,
      verdict,
      notes({ notes: plan.notes.filter((note) => note !== plan.size_warning) }, "warn"),
      pagedPairs(["Drive now", "After restore"], plan, items, fetchPage),
      plan.total > 0 && el("div", Object.values(extras)),
      checked,
      writes &&
        row(
          button("Cancel", () => fill(place)),
          write,
        ),
    );
    fill(place, shown);
  });
  return button("Restore…", preview, "primary");
}

export function backupsScreen(screen) {
  const drive = lacksProfile(screen.drive) ? null : screen.drive;
  const list = el("ul.list", { "aria-label": "Files" });
  const summary = hint("Reading…");
  const listing = slot();
  const items = new Map();
  let files = [];

  function fileItem(entry) {
    const { file, family, model, date, size, partial } = entry;
    const place = slot();
    const mark = el("div.tripped");
    const fetchCsv = attempt(place, async () => download(file, await fetchFile(file)));
    const fetchWorkbook = attempt(place, async () =>
      download(file.replace(/\w+$/, "xlsx"), await asWorkbook(await fetchFile(file))),
    );
    const remove = attempt(place, async () => {
      const isNeeded = Boolean(mark.textContent);
      const stake = isNeeded
        ? "A restore is unfinished, and this file is the only way back to the old settings."
        : /-before-\d+\.csv$/.test(file) && "This file is the way back from a restore.";
      const role = auditedBy(file) && `The audit compares ${auditedBy(file)} with it, and will then take the drive as it is.`;
      await ask(place, joined([stake, role, `Delete ${file} from the bridge?`], " "), "Delete it");
      showFiles(await request("files", { action: "delete", file, confirm: isNeeded }));
    });
    const fits = drive && (!family || fitsFile(drive, family));
    const { controls, offer } = comparison(fits ? drive : null, entry, place);
    const changes = !readOnly() && row(button("Delete", remove), fits && restoration(drive, entry, place));
    const misfit = drive && !fits && hint(`This file is for a ${familyName(family)}, and does not fit ${drive.name}.`);
    const downloads = row(button("Download", fetchCsv), family && button("Download .xlsx", fetchWorkbook));
    const tools = el("div.stack", misfit, downloads, changes, controls, place);
    const about = [
      el("div", model || (family && familyName(family))),
      joined([dateOf(date)?.slice(0, 16), kilobytes(size)]),
      partial && el("div.tripped", "Only a few settings, not a whole backup"),
      !family && el("div", "Names no drive family"),
      mark,
    ];
    function update(now) {
      setText(mark, now.way_back ? "The way back from an unfinished restore" : "");
      offer(files);
    }
    return { element: el("li", el("details", el("summary", titled(file, about)), tools)), update };
  }

  // A file that is unchanged keeps its element, with whatever is open in it.
  function showFiles(result) {
    files = result.files;
    const keys = files.map((entry) => textOf({ ...entry, way_back: null }));
    for (const [key, { element }] of items) {
      if (keys.includes(key)) continue;
      element.remove();
      items.delete(key);
    }
    keys.forEach((key, at) => {
      if (!items.has(key)) {
        items.set(key, fileItem(files[at]));
        list.insertBefore(items.get(key).element, list.children[at] ?? null);
      }
      items.get(key).update(files[at]);
    });
    const room = known(result.free_bytes) && result.free_bytes < PLENTY_BYTES && `${kilobytes(result.free_bytes)} free`;
    fill(summary, joined([files.length ? plural(files.length, "file") : "No backups yet", room]));
    fill(listing, notes(result));
  }

  function refresh() {
    return request("files").then(showFiles, (error) => fill(listing, problem(error)));
  }

  async function mayWrite(place, file) {
    await refresh();
    if (files.some((entry) => entry.file === file)) await ask(place, `${file} is already on the bridge.`, "Replace it");
  }

  function saver() {
    const place = slot();
    const name = input({ maxlength: 44, placeholder: "name and time" });
    const onsubmit = attempt(place, async () => {
      const file = name.value.trim() ? fileName(name.value.trim()) : datedName(drive.name);
      await mayWrite(place, file);
      fill(place, backupOutcome(await job(place, "Saving", "backup", { drive: drive.name, file, date: dateNow() })));
    });
    const form = el("form.stack", { onsubmit }, row(field("File name", name), el("button.primary", "Back up")), place);
    return card(`Save the settings of ${drive.name}`, form);
  }

  function uploader() {
    const place = slot();

    async function store(file, content, check) {
      try {
        const result = await upload(place, file, content, { check, drive: drive?.name });
        fill(place, notice(check && !result.notes ? "good" : "warn", `Uploaded as ${file}.`), notes(result));
      } catch (error) {
        if (!error.mistakes) throw error;
        const mistakes = bullets(error.mistakes.map(({ message }) => forPeople(message)));
        const anyway = error.mistakes[0].row && button("Store it anyway", attempt(place, () => store(file, content)));
        fill(place, notice("bad", el("b", "Nothing was stored."), mistakes), anyway);
      }
    }

    const onchange = attempt(place, async () => {
      const [chosen] = picker.files;
      if (!chosen) return;
      const file = fileName(chosen.name);
      try {
        const content = await asCsv(chosen, VALUE_HEADING);
        await mayWrite(place, file);
        await store(file, content, true);
      } finally {
        picker.value = "";
      }
    });
    const picker = el("input", { type: "file", hidden: true, onchange });
    return [button("Upload a file", () => picker.click()), picker, place];
  }

  // The list reads the head of every file, so it waits until it is looked at.
  screen.onShow(refresh);
  screen.follow("files", () => screen.visible() && refresh());
  screen.follow("job", () => screen.visible() && refresh());
  screen.follow("files", outdate);
  if (drive) followWrites(screen);
  refresh();
  const stored = card("On the bridge", summary, listing, list, !readOnly() && uploader());
  return drive && !readOnly() ? el("div.columns", saver(), stored) : stored;
}
