// The STOP button, and what the bridge says about stops.

import { byId, joined } from "./dom.js";
import { drives } from "./drives.js";
import { emit, http, on, request } from "./link.js";
import { alarm, toast } from "./widgets.js";
import { forPeople } from "./wording.js";

const SOCKET_STOP_MS = 500;
// A board with no connection free drops the first packets, and a phone repeats them after 1 s and 3 s.
const HTTP_STOP_MS = 8000;
const USE_THE_MACHINE = "If the motor turns, use the machine's own stop.";
export const REASONS = {
  hold_expired: "the hold did not arrive in time",
  client_gone: "the connection that ran it closed",
  fault: "the drive tripped",
  drive_silent: "the drive stopped answering",
  not_following: "the drive did not follow",
  shutdown: "the bridge is shutting down",
  error: "the bridge had an error",
};

async function stopOverHttp(args) {
  const answer = await http("POST", "/api", JSON.stringify({ cmd: "stop", ...args }), HTTP_STOP_MS);
  const reply = JSON.parse(await answer.text());
  if (!reply.ok) throw reply.error;
  return reply.result;
}

// A dead WebSocket takes seconds to show, and a single HTTP request may still get through.
function sendStop(args) {
  return new Promise((resolve, reject) => {
    let second;
    const sendSecond = () => (second ??= stopOverHttp(args));
    const timer = setTimeout(() => sendSecond().then(resolve, () => {}), SOCKET_STOP_MS);
    request("stop", args)
      .finally(() => clearTimeout(timer))
      .then(resolve, (error) => (error.code === "offline" ? sendSecond().then(resolve, reject) : reject(error)));
  });
}

export function stopFailed(error) {
  const [, title, cause] = error.message.match(/^(The stop of .* is not confirmed\.)?(.*)/s);
  alarm(title ?? "The stop is not confirmed.", `${forPeople(cause)} ${USE_THE_MACHINE}`);
}

// Stops all that the bridge runs, and the chosen drive too unless it is known to stand still.
async function stopAll() {
  emit("stopping");
  const { chosen, status, error } = drives;
  const doubtful = error || !status || byId("drive-state").classList.contains("stale");
  const mayTurn =
    chosen && error?.code !== "unsupported" && (doubtful || ["running", "stopping"].includes(status.state));
  try {
    const results = await Promise.all([sendStop({}), ...(mayTurn ? [sendStop({ drive: chosen.name })] : [])]);
    const names = new Set(results.flatMap((result) => result.drives.map(({ drive }) => drive)));
    const said = new Set(results.flatMap((result) => result.notes ?? []));
    toast(joined([names.size ? `Stop sent to ${[...names].join(", ")}.` : "The bridge runs no motor.", ...said], " "));
  } catch (failure) {
    stopFailed(failure);
  }
}

export function armStop() {
  // On touch-down, since a second finger makes no click. A click without a pointer is the keyboard or a screen reader.
  let touchedAt = -Infinity;
  byId("stop").addEventListener("pointerdown", (event) => {
    touchedAt = event.timeStamp;
    stopAll();
  });
  byId("stop").addEventListener("click", (event) => event.timeStamp - touchedAt > 1000 && stopAll());
  on("stopped", ({ drive, reason, notes = [] }) => {
    const why = REASONS[reason];
    if (why || notes.length) toast(joined([`${drive} has stopped${why ? `: ${why}` : ""}.`, ...notes], " "));
  });
  on("stop_failed", ({ drive, message }) => alarm(`${drive} may still be turning.`, `${forPeople(message)} ${USE_THE_MACHINE}`));
}
