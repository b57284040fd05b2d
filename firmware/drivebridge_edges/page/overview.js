// Overview: the state, the fault in words, live values and the fault history.

import { adviceFor, coded } from "./advice.js";
import { reportCard } from "./changes.js";
import { display } from "./display.js";
import { el, fill, joined, known, markFresh, markStale, reading, setText, timeNow } from "./dom.js";
import { drives, familyName, lineOf, silence, STATES, STATUS_FRESH_MS } from "./drives.js";
import { readOnly, request } from "./link.js";
import { recorder } from "./trips.js";
import { attempt, button, card, confirmed, facts, hint, notes, notice, problem, row, slot } from "./widgets.js";

const CONTROL = {
  bus: "RS-485",
  terminals: "Terminals",
  fieldbus: "Fieldbus",
  other: "Another source",
  unknown: "Unknown",
};

const IN_REMINDER = /^The drive is not under its own control/;

function historyItem(fault) {
  const values = (fault.values ?? []).map(({ name, ...rest }) => [name, reading(rest)]);
  const more = [values.length > 0 && facts(values), adviceFor(fault)].filter(Boolean);
  return el("li", more.length ? el("details", el("summary", coded(fault)), more) : el("p.line", coded(fault)));
}

export function overviewScreen(screen) {
  const { drive } = screen;
  const alerts = el("div.slot.live");
  const outcome = slot();
  const condition = el("div.stack.live");
  const identity = el("div");
  const history = el("div.stack", hint("Reading…"));
  const readAt = hint();
  let [shownAlerts, shownHistory] = ["", ""];
  let lastFault;
  let resetTo = null;
  let historyDue = true;
  let earlier = false;
  const advice = el("div.slot");
  const trips = recorder(screen);

  const reset = attempt(outcome, async () => {
    const result = await confirmed(outcome, "reset", { drive: drive.name }, "Reset anyway");
    fill(outcome, notice("good", `Fault reset. The drive is ${STATES[result.state].toLowerCase()}.`), notes(result));
    resetTo = result.state;
  });

  function faultPlate({ code, text }) {
    const words = el("div", { role: "alert" }, el("h2", `Fault ${code}`), el("p", text));
    return el("section.fault", words, !readOnly() && button("Reset", reset, "danger"));
  }

  function showStatus() {
    const { status, error } = drives;
    // What a reset has said holds only while the drive stays as it was then.
    if (resetTo && (error || status.state !== resetTo)) {
      resetTo = null;
      fill(outcome);
    }
    if (error) {
      historyDue = true; // It may trip, or be swapped, before it answers again.
      return [alerts, condition, history].forEach(markStale);
    }
    const { fault, warnings, status_word: word } = status;
    // Rebuilt only on a change, or the button would vanish under a finger.
    const now = JSON.stringify([fault, warnings, status.notes]);
    if (now !== shownAlerts) {
      fill(
        alerts,
        fault && faultPlate(fault),
        (warnings ?? []).map((warning) => notice("warn", coded({ ...warning, code: `Warning ${warning.code}` }))),
        notes({ notes: status.notes?.filter((note) => !IN_REMINDER.test(note)) }),
      );
      fill(advice, fault?.advice && card(null, adviceFor(fault)));
      shownAlerts = now;
    }
    if (fault?.code !== lastFault) {
      historyDue = true;
      if (!resetTo) fill(outcome);
    }
    lastFault = fault?.code;
    fill(
      condition,
      facts([
        ["Drive says", status.detail],
        ["Control", joined([CONTROL[status.control], status.held && "run by this bridge"])],
        ["Status word", known(word) && `${word.toString(16).toUpperCase().padStart(4, "0")} hex`],
      ]),
      el(
        "ul.tags",
        { "aria-label": "Status bits" },
        (status.bits ?? []).map((bit) => el("li.tag", bit)),
      ),
    );
    for (const element of [alerts, condition]) markFresh(element, STATUS_FRESH_MS);
  }

  function showIdentity({ model, firmware } = {}) {
    const pairs = [
      ["Family", familyName(drive.family)],
      ["Model", model],
      ["Firmware", firmware],
      ["Line", lineOf(drive)],
    ];
    fill(identity, facts(pairs));
  }

  // The history takes many frames, so it waits until the drive is known to answer, and for a motor to stand.
  async function readHistory() {
    const answers = !drives.error && drives.status && !drives.status.held;
    if (!historyDue || !answers || silence.size) return;
    historyDue = false;
    try {
      showIdentity(await request("identify", { drive: drive.name }));
      const result = await request("faults", { drive: drive.name, ...(earlier && { earlier }) });
      // Rebuilt only on a change, so that an entry which the user has opened stays open.
      if (JSON.stringify(result) !== shownHistory || !history.contains(readAt)) {
        const list = el("ol.list", { "aria-label": "Fault history" }, result.faults.map(historyItem));
        fill(history, result.faults.length ? list : hint("The drive shows no stored fault."), notes(result), readAt);
      }
      shownHistory = JSON.stringify(result);
      setText(readAt, `Read at ${timeNow()}.`);
      markFresh(history, Infinity);
    } catch (error) {
      historyDue = error.code === "offline";
      fill(history, problem(error));
    }
    earlier = false;
  }

  showIdentity();
  screen.on("status", showStatus);
  screen.on("screen", () => fill(outcome));
  screen.onShow(() => (historyDue = true));
  screen.follow("trips", () => (historyDue = true));
  screen.every(100, readHistory);
  const reread = (walks) => () => {
    fill(history, hint("Reading…"));
    [historyDue, earlier] = [true, walks];
  };
  const walk = drive.family === "pdrive" && !readOnly() && button("Earlier faults", reread(true));
  return el(
    "div.columns",
    el("div.stack", alerts, outcome, display(screen), advice, trips.present),
    el(
      "div.stack",
      card("Fault history, newest first", history, row(button("Read again", reread(false)), walk), trips.seen),
      trips.card,
      card("Drive", identity, condition),
      reportCard(drive),
    ),
  );
}
