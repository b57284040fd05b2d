// How a backup or a restore ended, and settings with two values side by side.

import { el, joined, plural, quantity } from "./dom.js";
import { alarm, bullets, caption, hint, notes, notice } from "./widgets.js";
import { forPeople } from "./wording.js";

function failures(title, list) {
  const item = (entry) => el("li", caption(entry), hint(forPeople(entry.error.message)));
  return list?.length > 0 && notice("warn", el("b", title), el("ul.list", list.map(item)));
}

// One setting with two values, under a heading that says which is which.
export function pairItem(entry, left, right) {
  const unit = entry.raw_count ? "(raw count)" : entry.unit;
  const side = (key) => el("span", entry[`${key}_text`] || quantity(entry[key], typeof entry[key] !== "string" && unit));
  const why = entry.skipped ? `Left out. ${entry.skipped}` : entry.error?.message;
  const pair = el("div.pair", side(left), side(right));
  return el(entry.skipped ? "li.skipped" : "li", caption(entry), pair, why && hint(forPeople(why)));
}

export function pairHeads(titles) {
  const heads = titles.map((title) => el("span", title));
  return el("div.pair.heads", heads);
}

// Settings that the user must not miss, each as the drive and the file have it.
export function settingsNotice(kind, title, entries) {
  const items = entries.map((entry) => pairItem(entry, "from", "to"));
  return notice(kind, el("b", title), pairHeads(["Drive now", "This file"]), el("ul.list.pairs", items));
}

export function backupOutcome(result) {
  const left = result.not_held?.length > 0 && notice("note", el("b", "Not in this file"), bullets(result.not_held));
  const saved = notice(result.missing ? "warn" : "good", `Saved ${plural(result.rows, "setting")} as ${result.file}.`);
  return [saved, failures("Could not be read", result.unread), left, notes(result)];
}

// It raises the alarm if the restore has started the motor.
export function restoreOutcome(result, driveName) {
  const written = `${plural(result.written, "setting")} written and read back.`;
  const saved = result.saved && `The old settings are in ${result.saved}.`;
  const lacking = result.failed.length > 0 && "The drive still differs from the file.";
  const left = result.left_out > 0 && `${plural(result.left_out, "setting")} left out.`;
  const lacksStatus = result.has_status === false;
  const mayRun = result.running !== false && !lacksStatus;
  const kind = lacking || mayRun ? "bad" : left || result.other_size || lacksStatus ? "warn" : "good";
  const verdict = notice(kind, joined([lacking, written, left, saved], " "));
  const skipped = result.skipped.length > 0 && settingsNotice("warn", "Left out", result.skipped);
  if (result.running) alarm(`${driveName} is running.`, "The new settings have started it. Take its enable away.");
  return [verdict, failures("Not restored", result.failed), skipped, notes(result)];
}
