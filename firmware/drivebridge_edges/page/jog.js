// Jog: the motor turns while a pad is held. Only a new press starts it; everything else can only end it.

import { checklist } from "./checklist.js";
import { display } from "./display.js";
import { el, figure, fill, icon, joined, known, quantity, recall, remember, setText, timeNow } from "./dom.js";
import { drives, setpointUnit, speedOf } from "./drives.js";
import { failure, readOnly, request } from "./link.js";
import { REASONS, stopFailed } from "./stop.js";
import { button, hint, input, named, notes, notice, problem, segments, slot } from "./widgets.js";

const HOLD_MS = 1000;
const RENEW_MS = 200;
const MAX_UNANSWERED = 3;
const UNITS = {
  percent: { label: "%", start: "10", step: 5 },
  hz: { label: "Hz", start: "5", step: 1 },
  rpm: { label: "rpm", start: "150", step: 50 },
};
const NO_SAFETY = "This page is no emergency stop.";
const IDLE = "Hold to run. Release to stop.";

// Seven digits at most, which a JSON number carries unchanged. "1,500" could mean two things, and is refused.
function parseSetpoint(text) {
  return /^\d{1,5}([.,]\d{1,2})?$/.test(text.trim()) ? Number(text.replace(",", ".")) : null;
}

function setpointControl(drive) {
  const offered = ["percent", setpointUnit(drive.family)];
  const typed = Object.fromEntries(Object.entries(UNITS).map(([key, { start }]) => [key, start]));
  let unit = offered.includes(recall("jog unit")) ? recall("jog unit") : "percent";
  const box = input({ inputmode: "decimal", "aria-label": "Setpoint", value: typed[unit] });
  const stepper = (sign, symbol, label) => {
    const onclick = () => {
      const stepped = (parseSetpoint(box.value) ?? 0) + sign * UNITS[unit].step;
      box.value = figure(Math.max(0, Number(stepped.toFixed(2))));
    };
    return named(label, button(symbol, onclick));
  };
  // Each unit keeps its own number: 150 rpm must not turn into 150 Hz.
  const units = segments(
    "Unit",
    offered.map((key) => [key, UNITS[key].label]),
    unit,
    (next) => {
      typed[unit] = box.value;
      unit = next;
      box.value = typed[unit];
      remember("jog unit", unit);
    },
  );
  const element = el("fieldset.setpoint", stepper(-1, "−", "Slower"), box, stepper(1, "+", "Faster"), units);
  return { element, read: () => [unit, parseSetpoint(box.value)] };
}

export function jogScreen(screen) {
  const { drive } = screen;
  const setpoint = setpointControl(drive);
  const [said, needs] = [slot(), checklist(screen)];
  const outcome = el("div.outcome", said, needs.element);
  // A screen reader would read every new speed out.
  const speed = el("span", { "aria-hidden": "true" });
  const phase = el("p.hint.phase", { role: "status" }, IDLE);
  // The press in progress: its `pad`, the pointer or key that `holds` it, and once the drive follows, its `ticket`.
  let press = null;
  // The last run: its `ticket`, and if it ended by itself `at` what time, and its `cause` once that is known.
  let last = {};

  function release(why) {
    if (!press) return;
    const { pad, timer } = press;
    press = null;
    clearInterval(timer);
    // Also before the run's reply: the bridge then cancels that run. If the link is gone, it stops the motor itself.
    request("stop", { drive: drive.name }).catch(
      (error) => ["offline", "cancelled"].includes(error.code) || stopFailed(error),
    );
    settle(pad, why);
  }

  function settle(pad, why) {
    pad.classList.remove("held");
    outcome.style.minHeight = "";
    setpoint.element.disabled = false;
    setText(phase, IDLE);
    if (!why) return;
    needs.show(why.needs?.length ? why : null);
    fill(said, !why.needs?.length && problem(why));
  }

  // The bridge names the reason only once the motor stands. The drive's status may show it sooner.
  function showEnd() {
    const { status, error } = drives;
    if (!last.at) return;
    if (!error && status?.fault) last.cause = `${REASONS.fault}. ${status.fault.text}`;
    last.cause ??= REASONS[last.reason] ?? (last.reason === "stop" ? "it was stopped elsewhere" : error && REASONS.drive_silent);
    const text = `${joined([`The jog ended at ${last.at}`, last.cause], ": ")}.`;
    if (said.textContent !== text) fill(said, notice("bad", text));
  }

  function takeEnd({ run, reason }) {
    if (run === last.ticket) last.reason = reason;
    showEnd();
  }

  function showSpeed() {
    const [value, unit] = drives.status && !drives.error ? speedOf(drives.status) : [];
    setText(speed, known(value) ? ` at ${quantity(value, unit)}` : "");
    showEnd();
  }

  function keepAlive(mine) {
    let unanswered = 0;
    let answeredAt = performance.now();
    mine.timer = setInterval(async () => {
      if (performance.now() - answeredAt > HOLD_MS) {
        return release(failure("offline", "The bridge did not answer in time, so the jog has ended."));
      }
      if (unanswered >= MAX_UNANSWERED) return;
      unanswered++;
      try {
        await request("hold", { run: mine.ticket });
        answeredAt = performance.now();
        unanswered--;
      } catch (error) {
        if (press !== mine) return;
        if (error.code !== "not_ready") return release(error);
        release();
        last.at = timeNow();
        showEnd();
      }
    }, RENEW_MS);
  }

  async function start(pad, sign, holds) {
    if (press) return;
    const [unit, size] = setpoint.read();
    last = {};
    if (!size)
      return fill(
        said,
        notice("bad", "Enter a setpoint above 0, with two decimals at most. The pads give the direction."),
      );
    const mine = (press = { pad, holds });
    pad.classList.add("held");
    // If the page grew shorter it would scroll, and take the pad from under the finger.
    outcome.style.minHeight = `${outcome.offsetHeight}px`;
    setpoint.element.disabled = true;
    setText(phase, "Starting…");
    try {
      const data = needs.isVouched() && { data: { vouched: true } };
      const result = await request("run", { drive: drive.name, [unit]: sign * size, hold_ms: HOLD_MS, ...data });
      needs.show(null);
      fill(said, notes(result));
      if (press !== mine) return;
      mine.ticket = last.ticket = result.run;
      fill(phase, "Running", speed, `. Setpoint ${figure(sign * size)} ${UNITS[unit].label}. Release to stop.`);
      keepAlive(mine);
    } catch (error) {
      if (press !== mine) return;
      // A refused run has left nothing to stop, and a stop word could disturb a drive under other control.
      press = null;
      settle(pad, error);
      outcome.scrollIntoView({ block: "nearest" });
    }
  }

  function newPad(name, label, sign) {
    const lift = (holds) => press?.pad === pad && press.holds === holds && release();
    const pad = el(
      "button.pad",
      {
        type: "button",
        "aria-label": `Hold to run ${name}`,
        disabled: readOnly(),
        onpointerdown: (event) => {
          if (event.button !== 0) return;
          // A touch is captured by default, and would not leave the pad when the finger slides off.
          if (pad.hasPointerCapture(event.pointerId)) pad.releasePointerCapture(event.pointerId);
          start(pad, sign, event.pointerId);
        },
        onpointerup: (event) => lift(event.pointerId),
        onpointercancel: (event) => lift(event.pointerId),
        onpointerleave: (event) => lift(event.pointerId),
        onkeydown: (event) => {
          if (event.key !== " " && event.key !== "Enter") return release();
          event.preventDefault();
          if (!event.repeat) start(pad, sign, event.key);
        },
        onkeyup: (event) => lift(event.key),
        onblur: () => press?.pad === pad && release(),
        oncontextmenu: (event) => event.preventDefault(),
      },
      icon(name),
      el("span", label),
    );
    return pad;
  }

  const letGo = () => release();
  for (const [source, name] of [
    [document, "visibilitychange"],
    [document, "freeze"],
    [window, "blur"],
    [window, "pagehide"],
  ]) {
    source.addEventListener(name, letGo);
    screen.onEnd(() => source.removeEventListener(name, letGo));
  }
  screen.onEnd(letGo);
  screen.on("screen", letGo);
  screen.on("stopping", letGo);
  screen.on("status", showSpeed);
  screen.on("stopped", takeEnd);
  screen.on("stop_failed", takeEnd);
  screen.onShow(() => {
    last = {};
    fill(said);
  });
  screen.on("link", () => release(failure("offline", "The link was lost, so the jog has ended.")));

  setpoint.element.disabled = readOnly();
  if (readOnly()) setText(phase, "From here you can look and stop, but not jog.");
  const pads = el("div.pads", newPad("reverse", "Reverse", -1), newPad("forward", "Forward", 1));
  const controls = el("div.stack", setpoint.element, pads, phase, outcome, hint(NO_SAFETY));
  return el("div.columns", el("div.stack", display(screen, ["rpm", "current_a", "current_percent"])), controls);
}
