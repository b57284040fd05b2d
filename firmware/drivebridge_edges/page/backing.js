// Back up all: one drive after the other, past any that fails.

import { dateNow, download, el, fill, plural } from "./dom.js";
import { drives } from "./drives.js";
import { datedName } from "./filenames.js";
import { fetchFile } from "./link.js";
import { attempt, button, hint, job, notes, notice, problem, slot } from "./widgets.js";
import { forPeople } from "./wording.js";
import { zip } from "./xlsx.js";

const ENDS_ALL = ["cancelled", "offline"];

function outcomeItem({ drive, result, error }) {
  const saved = result && `${plural(result.rows, "setting")} in ${result.file}`;
  const said = error ? el("span.tripped", `Not saved. ${forPeople(error.message)}`) : el("span.hint", saved);
  return el("li.stack", el("div.line", el("span.label", el("b", drive.name), said)), result && notes(result, "warn"));
}

// Gives its `button`, and the place for its progress and `outcome`.
export function backUpAll() {
  const [place, fetching] = [slot(), slot()];
  const list = el("ul.list", { "aria-label": "Backups made" });

  const downloadAll = (files) =>
    attempt(fetching, async () => {
      const contents = [];
      for (const file of files) contents.push([file, new Uint8Array(await (await fetchFile(file)).arrayBuffer())]);
      download(`backups-${dateNow().slice(0, 10)}.zip`, zip(contents, "application/zip"));
    });

  const backUp = attempt(place, async () => {
    // Nothing is known of a plain Modbus device's settings.
    const wanted = drives.saved.filter(({ family }) => family !== "modbus");
    const others = drives.saved.length - wanted.length;
    const files = [];
    let [isWhole, ending] = [true, null];
    fill(list);
    for (const [at, drive] of wanted.entries()) {
      const label = `Saving ${drive.name} (${at + 1} of ${wanted.length})`;
      // Two names can differ only in signs that a file's name does not take.
      const isTaken = files.some((each) => each.toLowerCase() === datedName(drive.name).toLowerCase());
      const file = datedName(isTaken ? `${drive.name}-${at + 1}` : drive.name);
      try {
        const working = job(place, label, "backup", { drive: drive.name, file, date: dateNow() });
        place.append(hint("Keep this page open: it starts each drive's backup."));
        const result = await working;
        files.push(result.file);
        isWhole &&= !result.missing;
        list.append(outcomeItem({ drive, result, error: null }));
      } catch (error) {
        ending = ENDS_ALL.includes(error.code) && error;
        if (ending) break;
        list.append(outcomeItem({ drive, result: null, error }));
      }
    }
    const kind = files.length < wanted.length ? "bad" : isWhole && files.length ? "good" : "warn";
    fill(
      place,
      ending && problem(ending),
      notice(kind, `Saved ${files.length} of ${plural(wanted.length, "drive")}.`),
      others > 0 && hint(`Left out: ${plural(others, "plain Modbus device")}, whose settings the bridge does not know.`),
      files.length > 0 && button("Download all", downloadAll(files)),
    );
  });

  return { button: button("Back up all", backUp, "primary"), outcome: [place, fetching, list] };
}
