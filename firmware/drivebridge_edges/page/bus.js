// Bus: the line's counters and diagnosis, the monitor, and the bridge itself.

import { capital, download, el, figure, fill, joined, known, localTime, markFresh, plural, setText } from "./dom.js";
import { drives, familyOptions, formatOptions, lacksProfile, lineOf, silence } from "./drives.js";
import { link, request, tell } from "./link.js";
import { attempt, button, card, facts, field, hint, input, notes, notice } from "./widgets.js";
import { problem, row, select, showProblem, slot } from "./widgets.js";
import { forPeople } from "./wording.js";

const COUNTERS = {
  requests: "Requests",
  replies: "Replies",
  retries: "Retries",
  timeouts: "Timeouts",
  bad_replies: "Bad replies",
  stray_bytes: "Stray bytes",
};
const DRIVE_COUNTERS = { ...COUNTERS, frames_received: "Frames it received", crc_errors: "CRC errors it saw" };
const STATS_MS = 1000;
const FRESH_MS = 5000;
const MAX_FRAMES = 200;
const ARROWS = { request: "→", reply: "←", garbage: "?" };

// The chosen drive's own last request counts, as the line's may have gone to a sound drive beside it.
function verdict(name, { drive, other_master: otherMaster, ...line }) {
  const { outcome, diagnosis, others_answer: othersAnswer } = drive ?? line;
  const fails = !["untried", "answered", "scan_answered"].includes(outcome);
  const others = fails && known(othersAnswer) && (othersAnswer ? "Other drives on this line answer." : "No other drive answers either.");
  const title = drive && el("b", `${name}, at ${lineOf(drive)}`);
  return notice(otherMaster ? "warn" : fails ? "bad" : "note", title, joined([capital(forPeople(diagnosis)), others], " "));
}

function counters(screen) {
  const values = el("dl.values");
  const lit = el("section.display.live", { "aria-label": "Line counters" }, values);
  const diagnosis = slot();
  const own = el("div.live");
  const bridge = el("div");

  async function refresh() {
    // A drive's own counters are read over the line.
    const drive = silence.size || lacksProfile(drives.chosen) ? undefined : drives.chosen?.name;
    try {
      const stats = await request("stats", { drive });
      const tile = ([key, name]) => el("div", el("dt", name), el("dd", el("span.digits", figure(stats[key]))));
      fill(values, Object.entries(COUNTERS).map(tile));
      markFresh(lit, FRESH_MS);
      const said = verdict(drive, stats);
      if (diagnosis.textContent !== said.textContent) fill(diagnosis, said);
      const pairs = Object.entries(DRIVE_COUNTERS).map(([key, name]) => [name, stats.drive?.[key]]);
      fill(own, stats.drive && card(`With ${drive}`, facts(pairs), notes(stats)));
      markFresh(own, FRESH_MS);
      fill(bridge, about(stats));
    } catch (error) {
      showProblem(diagnosis, error);
    }
  }

  screen.every(STATS_MS, refresh);
  return { line: [lit, diagnosis], details: [own, bridge] };
}

function about({ heap_free: heap, echo }) {
  const { version, board, interpreter } = link.hello;
  const pairs = [
    ["Version", version],
    ["Board", board],
    ["Interpreter", interpreter],
    ["Free memory", known(heap) && `${Math.floor(heap / 1000)} kB`],
    ["Adapter echoes", known(echo) && (echo ? "Yes" : "No")],
  ];
  return card("Bridge", facts(pairs));
}

function frameItem({ t_ms: ms, kind, text, hex, lost }) {
  const head = el(
    "span.when",
    `${(ms / 1000).toFixed(3)} `,
    el("b", { role: "img", "aria-label": kind }, ARROWS[kind]),
  );
  const missed = lost > 0 && el("span.missed", `${plural(lost, "frame")} missed before this one`);
  const item = el("li", head, el("span.label", missed, el("span", text), el("code", hex)));
  item.dataset.kind = kind;
  return item;
}

function monitor(screen) {
  const place = slot();
  const frames = [];
  const log = el("ol.frames", { "aria-label": "Frames, newest first", tabindex: 0 });
  const baud = input({ inputmode: "numeric", pattern: "[0-9]+", placeholder: "factory" });
  const format = select(formatOptions());
  const line = el("div.fields", { hidden: true }, field("Baud rate", baud), field("Format", format));
  const others = familyOptions().map(([family, name]) => [family, `Another master: ${name}`]);
  const source = select([["", "This bridge's frames"], ...others], { onchange: () => (line.hidden = !source.value) });
  const toggle = el("button.primary", "Start");
  let running = false;

  function setRunning(now) {
    running = now;
    setText(toggle, running ? "End" : "Start");
    source.disabled = baud.disabled = format.disabled = running;
    if (running && source.value) silence.add("monitor");
    else silence.delete("monitor");
  }

  function end() {
    if (running) tell("monitor", { on: false });
    setRunning(false);
    fill(place);
  }

  const onsubmit = attempt(place, async () => {
    if (running) return end();
    const listen = { family: source.value, baud: Number(baud.value) || undefined, format: format.value || undefined };
    frames.length = 0;
    fill(log);
    setRunning(true);
    try {
      const result = await request("monitor", source.value ? listen : { own: true });
      fill(
        place,
        source.value && hint("The bridge only listens. Live values pause until you end this."),
        notes(result),
      );
    } catch (error) {
      setRunning(false);
      throw error;
    }
  });

  function save() {
    const lines = frames.map((frame) => `${joined([frame.t_ms, frame.kind, frame.hex, frame.text], "\t")}\n`);
    download(`frames-${localTime().slice(0, 19).replace(/:/g, "")}.txt`, new Blob(lines, { type: "text/plain" }));
  }

  screen.on("frame", (frame) => {
    if (!running) return;
    log.prepend(frameItem(frame));
    if (frames.push(frame) <= MAX_FRAMES) return;
    frames.shift();
    log.lastChild.remove();
  });
  screen.on("monitor_ended", ({ error }) => {
    setRunning(false);
    fill(place, problem({ ...error, message: `The monitor has ended. ${error.message}` }));
  });
  screen.on("link", end);
  // The bridge's own frames are worth seeing after a jog or a write; listening would leave the other screens dead.
  screen.on("screen", () => source.value && end());
  screen.onEnd(end);
  const form = el("form.stack", { onsubmit }, row(field("Show", source), toggle), line, place);
  return card("Monitor", form, log, button("Save these frames", save));
}

export function busScreen(screen) {
  const { line, details } = counters(screen);
  return [line, el("div.columns", monitor(screen), el("div.stack", details))];
}
