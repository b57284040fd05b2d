// Drive profiles: what each can do, and adding, saving and removing your own.

import { download, el, fill, joined, known, plural, quantity, reading, setText } from "./dom.js";
import { drives, refreshProfiles } from "./drives.js";
import { readOnly, request } from "./link.js";
import { ask, attempt, bullets, button, checkbox, confirmed, field, hint, iconButton, input } from "./widgets.js";
import { job, named, notes, notice, problem, select, slot, titled } from "./widgets.js";
import { forPeople } from "./wording.js";
import { asCsv } from "./workbook.js";

const PIECE_BYTES = 1200;
const ADDRESS_HEADING = /^\s*(modbus.?|logic\s*)?(addr|adr|reg|no\.)/i;
const OPTIONS = [
  ["numbering", "Numbering starts at", "0", "1", "40001"],
  ["table", "Table", "holding", "input", "coil", "discrete"],
  ["access", "Access", "r", "rw"],
  ["word_order", "Word order: first is", "high", "low"],
  ["addressing", "Addressing", "registers", "values"],
  ["extends", "Extends", "bonfiglioli", "movidrive", "movitrac31", "pdrive"],
];
const ANSWER = / Answer with the option.*/;

async function downloadProfile(name) {
  const texts = [];
  for (let offset = 0; offset !== null; ) {
    const piece = await request("profiles", { action: "export", name, offset });
    texts.push(piece.text);
    offset = piece.next;
  }
  download(`${name}.csv`, new Blob(texts, { type: "text/csv" }));
}

// The answers go with the last piece, which is empty, so that they have room.
async function upload(place, file, args, answers) {
  const bytes = new Uint8Array(await (await asCsv(file, ADDRESS_HEADING)).arrayBuffer());
  for (let offset = 0; offset < bytes.length; offset += PIECE_BYTES) {
    const data = btoa(String.fromCharCode(...bytes.subarray(offset, offset + PIECE_BYTES)));
    fill(place, notice("note", `Uploading… ${Math.round((100 * offset) / bytes.length)} %`));
    await request("profile", { ...args, offset, data });
  }
  return job(place, "Checking", "profile", { ...args, ...answers, offset: bytes.length, data: "", final: true });
}

const messages = (findings) => bullets(findings.map(({ message }) => forPeople(message.replace(ANSWER, " Choose above."))));

// Each column with a choice of its meaning above it. `answers` collects what the user chooses, by the column's letter.
function columnChoices({ columns, meanings }, answers, onchange) {
  const choices = columns.map(({ heading, letter, meaning, sample }) => {
    const choice = select([["", "Choose…"], ...meanings.map((each) => [each, each])]);
    choice.value = meaning ?? "";
    choice.onchange = () => {
      if (choice.value) answers[letter] = choice.value;
      else delete answers[letter];
      onchange();
    };
    const doubt = !meaning && notice("warn", "What is this?");
    return el("div.card", named(`Column ${heading}`, choice), titled(heading, sample), doubt);
  });
  return el("div.fields", choices);
}

function understood(row) {
  const how = [`${row.table} ${row.address}`, row.type, `× ${quantity(row.scale, row.unit)}`];
  how.push(row.offset !== 0 && `offset ${row.offset}`, known(row.write_address) && `writes ${row.write_address}`, row.access);
  return el("li.line", titled(row.name, joined(how)), el("b", row.error?.code ?? (known(row.raw) && reading(row))));
}

function uploader() {
  const [place, review] = [slot(), el("div.stack")];
  const name = input({ required: true, maxlength: 24 });
  const options = OPTIONS.map(([key, label, ...values]) => {
    const choice = select([["", "not sure"], ...values.map((each) => [each, each])], { onchange: check });
    return { key, choice, element: field(label, choice) };
  });
  const skip = checkbox("Leave out rows with mistakes", check);
  const live = checkbox("Show the chosen drive's values", check);
  const chooser = button("Choose a spreadsheet", () => picker.click());
  const fileName = hint();
  const picker = el("input", { type: "file", onchange: takeFile });
  let file, columns;
  let work = Promise.resolve();

  function takeFile() {
    const [chosen] = picker.files;
    if (!chosen) return;
    [file, columns] = [chosen, {}];
    picker.value = ""; // A browser ignores the same choice twice, though the file may have been mended.
    setText(fileName, file.name);
    // Unlike the value, the default gives way to a name that was typed.
    name.defaultValue = file.name.replace(/\.\w+$/, "").replace(/\W+/g, "_").slice(0, 24);
    check();
  }

  function show(result) {
    const left = result.skipped?.length > 0 && `${plural(result.skipped_rows, "row")} left out:`;
    fill(
      review,
      result.meanings && columnChoices(result, columns, check),
      result.rows?.length > 0 && el("ul.list", { "aria-label": "First rows" }, result.rows.map(understood)),
      left && notice("note", left, messages(result.skipped)),
    );
  }

  // Gives nothing if the file has mistakes.
  async function send(action, name) {
    const answers = { columns: { ...columns }, skip_bad_rows: skip.box.checked };
    for (const { key, choice } of options) {
      if (choice.value) answers[key] = key === "numbering" ? Number(choice.value) : choice.value;
    }
    if (action === "check" && live.box.checked && drives.chosen) answers.drive = drives.chosen.name;
    try {
      const result = await upload(place, file, { action, name }, answers);
      show(result);
      return result;
    } catch (error) {
      show(error);
      if (!error.mistakes) throw error;
      fill(place, notice("bad", el("b", "Nothing was stored."), messages(error.mistakes)));
    }
  }

  // The bridge takes one upload at a time.
  const inTurn = (task) => (work = work.catch(() => {}).then(task));

  function check() {
    if (!file) return;
    inTurn(async () => {
      const result = await send("check", "profile");
      if (result) fill(place, notice("good", `No mistakes in ${plural(result.registers, "register")}.`), notes(result));
    }).catch((error) => fill(place, problem(error)));
  }

  async function add() {
    const family = name.value.trim().toLowerCase();
    const checked = work;
    await checked.catch(() => {});
    await refreshProfiles();
    if (work !== checked) return; // A choice was made after the tap, and the user has yet to see its result.
    const old = drives.profiles.find((each) => each.name === family && !each.shipped);
    if (old) {
      const copy = !old.error && "The old one is downloaded first.";
      await ask(place, joined([`The bridge has a profile ${family} already.`, copy], " "), "Replace it");
      if (copy) await downloadProfile(family);
    }
    const result = await inTurn(() => send("add", family));
    if (!result) return;
    const stored = `Stored ${family}, with ${plural(result.registers, "register")}.`;
    fill(review);
    fill(place, notice("good", joined([stored, result.can.length > 0 && result.no_run], " ")), notes(result));
  }

  // A tap during an earlier try would be lost without a sign.
  const onsubmit = attempt(place, async () => {
    if (!file) return picker.click();
    adder.disabled = true;
    await add().finally(() => (adder.disabled = false));
  });
  const fields = el("div.fields", field("Profile name", name), options.map(({ element }) => element));
  const adder = el("button.plain", "Add profile");
  return el("form.stack", { onsubmit }, chooser, fileName, fields, skip, live, review, adder, place);
}

function item({ name, title, can, tried, shipped, error }) {
  const place = slot();
  const save = attempt(place, () => downloadProfile(name));
  const remove = attempt(place, async () => {
    await ask(place, `Remove ${name}? Drives of that family then stop working here.`, "Remove");
    await confirmed(place, "profile", { action: "remove", name }, "Remove");
  });
  const able = joined(["parameters", ...can], ", ");
  const detail = error?.message ?? joined([title !== name && name, able, !tried && "not tried on a drive"]);
  const saver = button([titled(title, detail), el("b", "Save")], save, "item");
  saver.setAttribute("aria-label", `Save ${name}`);
  const remover = !shipped && !readOnly() && iconButton("close", `Remove ${name}`, remove);
  return el("li", el("div.line", saver, remover), place);
}

export function profilesCard(screen) {
  const list = el("ul.list", { "aria-label": "Profiles" });
  const show = () => fill(list, drives.profiles.map(item));
  screen.on("profiles", show);
  show();
  const about = hint("Choose the maker's table of registers, and check what each column is taken for.");
  return el("details.card", el("summary", "Drive profiles"), el("div.stack", about, !readOnly() && uploader(), list));
}
