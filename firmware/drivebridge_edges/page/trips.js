// The trip recorder: its switch, and each recorded trip as plots.

import { coded } from "./advice.js";
import { graph, trace } from "./display.js";
import { dateOf, el, figure, fill, joined, known, quantity } from "./dom.js";
import { changeOptions } from "./drives.js";
import { readOnly, request } from "./link.js";
import { ask, attempt, button, card, hint, notes, problem, slot } from "./widgets.js";

const LIST_MS = 2000;
const GAP_FACTOR = 1.75;
const SWITCHING_ON =
  "The bridge will read this drive all the time, also with nobody connected. " +
  "A drive with its own bus timeout may trip when the bridge is unplugged.";

// The samples before the trip. An empty one stands where some are missing, so that no line is drawn across the gap.
function beforeTrip(samples) {
  const before = samples.filter(([time]) => time < 0);
  const steps = before.slice(1).map(([time], at) => time - before[at][0]);
  const usual = [...steps].sort((one, other) => one - other)[(steps.length - 1) >> 1];
  return before.flatMap((sample, at) => (steps[at - 1] > GAP_FACTOR * usual ? [[sample[0]], sample] : [sample]));
}

function plot({ name, unit }, points, after) {
  const taken = points.filter(([, value]) => typeof value === "number");
  const values = taken.map(([, value]) => value);
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const line = el("path", { d: trace(points, Math.min(-1000, points[0]?.[0] ?? 0), 0, low, high > low ? high : low + 1) });
  const scale = `${figure(low)} to ${quantity(high, unit)}`;
  const [time, last] = taken[taken.length - 1] ?? [];
  const ends = [
    known(last) && `Last value: ${quantity(last, unit)}, ${(-time / 1000).toFixed(1)} s before the trip was seen.`,
    known(after) && `After it: ${quantity(after, unit)}.`,
  ];
  return el("figure.trip-plot", el("figcaption", el("b", name), el("span.hint", scale)), graph(line), hint(joined(ends, " ")));
}

function plots(number) {
  const place = el("div.stack", hint("Reading…"));
  request("trips", { trip: number }).then(
    ({ columns, samples }) => {
      const before = beforeTrip(samples);
      const each = columns.map((column, at) =>
        plot(
          column,
          before.map((sample) => [sample[0], sample[at + 1]]),
          samples.find(([time]) => time >= 0)?.[at + 1],
        ),
      );
      fill(place, each, hint(`The last ${Math.round(-samples[0][0] / 1000)} s. The trip was seen at the red line.`));
    },
    (error) => fill(place, problem(error)),
  );
  return place;
}

function tripItem(trip) {
  const ago = trip.age_s !== null && `${Math.ceil(trip.age_s / 60)} min ago`;
  const item = el("details", el("summary", coded(trip.fault), el("span.hint", dateOf(trip.date) || ago || "")));
  item.addEventListener("toggle", () => item.append(plots(trip.trip)), { once: true });
  return el("li", item);
}

function seenItem({ fault, date, reset, reset_date: resetDate }) {
  const story = joined([joined(["Trip seen", dateOf(date)], " "), reset && joined(["reset seen", dateOf(resetDate)], " ")], ", ");
  return el("li", el("p.line", el("span.label", coded(fault), el("span.hint", story))));
}

// Gives the `card`, the place for the plots of the `present` trip, and that for the trips and resets `seen`.
export function recorder(screen) {
  const { drive } = screen;
  const [list, place, present, seen] = [el("div"), slot(), el("div.slot"), el("div.slot")];
  let shown = "";

  async function refresh() {
    const result = await request("trips", { drive: drive.name }).catch(() => null);
    const now = result && JSON.stringify([result.seen, result.trips.map((trip) => [trip.trip, trip.present, trip.saved])]);
    if (!result || now === shown) return;
    shown = now;
    const lasting = result.trips.find((trip) => trip.present);
    fill(present, lasting && card("Before the trip", plots(lasting.trip)));
    fill(list, el("ol.list", { "aria-label": "Recorded trips" }, result.trips.map(tripItem)), notes(result));
    const sightings = el("ol.list", { "aria-label": "Trips and resets seen" }, result.seen.map(seenItem));
    fill(seen, result.seen.length > 0 && [el("h2", "Seen by the bridge"), sightings]);
  }

  const toggle = attempt(place, async () => {
    if (!drive.record) await ask(place, SWITCHING_ON, "Record trips");
    await changeOptions(drive, { record: !drive.record });
  });
  screen.every(LIST_MS, refresh);
  const state = joined([drive.record ? "On." : "Off.", "It keeps the 30 s before each trip."], " ");
  const control = !readOnly() && !drive.unsaved && button(drive.record ? "Switch off" : "Switch on", toggle);
  return { present, seen, card: card("Trip recorder", hint(state), list, control, place) };
}
