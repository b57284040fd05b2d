// One parameter, opened in its list: limits, choices, the new value, and the drive's answer.

import { el, figure, fill, joined, known, dateNow, numberOf, quantity, reading } from "./dom.js";
import { takesRamOnly } from "./drives.js";
import { on, readOnly, request } from "./link.js";
import { registerChoice } from "./registers.js";
import { ask, attempt, button, checkbox, confirmed, facts, field, hint, input, notes, notice } from "./widgets.js";
import { problem, row, select, slot, withdraw } from "./widgets.js";

const STORED = {
  eeprom: "Stored in the drive.",
  ram: "In RAM only: it is lost at power-off.",
  unknown: "The drive does not say whether it keeps this at power-off.",
};
const CAUTIONS = {
  action: "Writing this makes the drive act.",
  control: "This decides who may start the motor.",
  link: "Changing this can cut the link to the drive.",
  motion: "This is a control word or setpoint: use Jog.",
  unknown: "The profile does not say that this is a plain setting. It could start the motor.",
  stopped: "The drive takes this only with its output off.",
};
const RAW_COUNT = "The bridge does not know this number's scale or meaning, and cannot check it.";
const DATA_SETS = [[0, "All four"], ...[1, 2, 3, 4].map((set) => [set, `Set ${set}`])];

function limits(parameter) {
  const { min, max, step, unit, choices } = parameter;
  const spans = parameter.ranges ?? (known(min) ? [[min, max, step]] : []);
  const span = ([low, high, by]) =>
    joined([`${figure(low)} to ${quantity(high, unit)}`, by && `step ${figure(by)}`], ", ");
  const factory = choices?.find(({ value }) => value === parameter.default)?.text;
  return facts([
    ["Range", spans.length > 0 && !onlyChoices(parameter) && spans.map((each) => el("div", span(each)))],
    ["Factory value", factory ?? (known(parameter.default) && quantity(parameter.default, unit))],
    ["Index", String(parameter.index)],
  ]);
}

// Some parameters name a few values and take any other in their range too.
function onlyChoices({ choices, min, max, step, special_values }) {
  return choices && !special_values && (!known(min) || (max - min) / (step || 1) < choices.length);
}

// Gives the `control` that holds the value, and `aids` that fill it in.
function valueControls(parameter) {
  const choices = (parameter.choices ?? []).map(({ value, text }) => [figure(value), `${figure(value)} · ${text}`]);
  if (onlyChoices(parameter)) return { control: select(choices, { required: true }), aids: [] };
  // A phone's number pad has no minus sign.
  const control = input({
    required: !parameter.type?.startsWith("text"),
    inputmode: parameter.min >= 0 ? "decimal" : "text",
  });
  const named = select([["", "Choose…"], ...choices], { onchange: () => (control.value = named.value) });
  const word = () => (/^\d+$/.test(control.value) ? BigInt(control.value) : 0n);
  const bits = (parameter.bits ?? []).map(({ bit, text }) => {
    const mask = 1n << BigInt(bit);
    const line = checkbox(
      `${bit} · ${text}`,
      () => (control.value = line.box.checked ? word() | mask : word() & ~mask),
    );
    control.addEventListener("input", () => (line.box.checked = Boolean(word() & mask)));
    return line;
  });
  return { control, aids: [choices.length > 0 && field("Named values", named), bits] };
}

function form(drive, parameter, tell) {
  const { control, aids } = valueControls(parameter);
  const flags = parameter.flags ?? [];
  const writable = parameter.access !== "r" && !flags.includes("motion") && !readOnly();
  const unit = parameter.raw_count ? "raw count" : parameter.unit;
  const place = slot();
  const ramOnly = checkbox("Try it in RAM only");
  const dataSet = select(DATA_SETS, { onchange: () => read() });
  const dataSets = field("Data set", dataSet);
  dataSets.hidden = !flags.includes("sets");
  const unverified = checkbox("Do not read it back");
  const reread = () => {
    fill(place);
    read();
  };
  const register = registerChoice(drive, reread, parameter.table);
  const onValue = (result) => tell({ ...result, ...register?.args() });
  const target = () => ({ drive: drive.name, index: parameter.index, ...register?.args() });
  let edited = false;
  let stopFollowing = null;

  // What a write has said holds only while the drive holds that value.
  function keepWhile(raw, said) {
    function check(now) {
      if (!said.isConnected) return stopFollowing();
      const isOwn = now.drive === drive.name && now.index === parameter.index && (!register || now.table === target().table);
      if (!isOwn || String(now.raw) === String(raw)) return;
      said.remove();
      if (!edited) read();
    }
    const endings = [on("value", check), on("changed", ({ what }) => what === "changes" && said.isConnected && fetchValue().catch(() => {}))];
    stopFollowing?.();
    stopFollowing = () => endings.forEach((ending) => ending());
    edited = false;
  }

  // Gives the value of the chosen data set; where "all four" differ there is none.
  async function fetchValue() {
    const result = await request("read", target());
    onValue(result);
    if (!Array.isArray(result.value)) return result.value;
    dataSets.hidden = false;
    return result.value[dataSet.value - 1];
  }

  // Where the table does not say, a drive shows that a parameter has data sets by giving one of them.
  async function findDataSets() {
    if (parameter.type || !dataSets.hidden || !writable) return;
    await request("read", { ...target(), set: 2 });
    dataSets.hidden = false;
  }

  async function read() {
    if (parameter.access === "w") return;
    edited = false;
    try {
      const value = await fetchValue();
      if (edited) return;
      control.value = known(value) ? figure(value) : "";
      control.dispatchEvent(new Event("input"));
    } catch (error) {
      if (register) onValue({ error }); // What is shown may be from another table.
      fill(place, problem(error));
    }
  }

  const onsubmit = attempt(place, async () => {
    // Typed text goes as it is, so that the bridge sees every digit. A choice goes as a number: text could be a label.
    const value = control.tagName === "SELECT" ? Number(control.value) : control.value;
    const args = { ...target(), value, ...(!dataSets.hidden && { set: Number(dataSet.value) }) };
    args.date = dateNow();
    if (ramOnly.box.checked) args.persist = false;
    if (unverified.box.checked) args.verify = false;
    const result = await confirmed(place, "write", args, "Write it");
    const which = joined([numberOf(parameter), args.set > 0 && `set ${args.set}`], ", ");
    const now = known(result.raw) ? `${which} is now ${reading(result)}.` : "Sent.";
    const said = el("div.stack", notice("good", joined([now, STORED[result.stored]], " ")), notes(result));
    fill(place, said);
    const held = dataSets.hidden ? result : await request("read", target()).catch(() => ({}));
    if (known(held.raw) || args.verify === false) onValue(held);
    if (known(held.raw)) keepWhile(held.raw, said);
  });

  // A question must never be about another value than the one in the field.
  function oninput() {
    edited = true;
    withdraw(place);
  }

  if (control.tagName === "SELECT") control.value = "";
  read()
    .then(findDataSets)
    .catch(() => {});
  const mark = attempt(place, async () => {
    await ask(place, `Are you sure that ${parameter.name} cannot start the motor?`, "Mark it");
    await confirmed(place, "profile", { action: "settings", name: drive.family, indexes: [parameter.index] }, "Mark it");
    marker.remove();
    fill(place, notice("good", "It is a plain setting now."));
  });
  const marker = flags.includes("unknown") && button("Mark as a setting", mark);
  return el(
    "form.stack",
    { onsubmit, oninput },
    limits(parameter),
    flags.map((flag) => CAUTIONS[flag] && hint(CAUTIONS[flag])),
    parameter.raw_count && hint(RAW_COUNT),
    notes(parameter),
    register?.element,
    writable && dataSets,
    writable && [
      row(field(joined(["New value", unit], ", "), control), el("button.primary", "Write")),
      place,
      aids,
      register ? unverified : takesRamOnly(drive.family) && ramOnly,
      marker,
    ],
    !writable && [parameter.access === "r" && hint("This value can only be read."), place],
  );
}

// `onValue` gets each value that the drive gives, and from a plain Modbus device its `table` too.
export function editor(drive, brief, onValue) {
  const element = el("div.editor", hint("Reading…"));
  const args = { drive: drive.name, index: brief.index };
  const full = brief.unlisted ? Promise.resolve({ params: [brief] }) : request("params", args);
  full.then(
    ({ params }) => {
      fill(element, form(drive, { table: brief.table, ...params[0] }, onValue));
      element.parentNode?.scrollIntoView({ block: "nearest" });
    },
    (error) => fill(element, problem(error)),
  );
  return element;
}
