// Trend: up to four values over time, each in a lane with its own scale.

import { catalogue, matcher } from "./catalogue.js";
import { graph, trace } from "./display.js";
import { download, el, figure, fill, joined, known, localTime, markFresh, markStale } from "./dom.js";
import { numberOf, reading, recall, remember, setText } from "./dom.js";
import { placeOf, silence } from "./drives.js";
import { emit, poll, request, tell } from "./link.js";
import { registerChoice } from "./registers.js";
import { bestMatches } from "./shortlist.js";
import { button, caption, hint, iconButton, input, row, segments, showProblem, slot } from "./widgets.js";

const MAX_LANES = 4;
const MAX_SAMPLES = 7200;
const MAX_OFFERS = 8;
const MAX_KEPT = 8;
const TYPING_MS = 200;
const PERIOD_MS = 250;
const FRESH_MS = 3000;
const SPANS = [
  [30000, "30 s"],
  [300000, "5 min"],
  [1800000, "30 min"],
];
const FIRST_UNITS = [
  ["Hz", "rpm"],
  ["A", "%In", "%"],
];

// The recordings of the drives that were chosen before, oldest first.
const kept = new Map();

// A spreadsheet would run text that starts like a formula.
function cell(value) {
  if (typeof value === "number") return figure(value);
  return known(value)
    ? `"${figure(value)
        .replace(/^(?=\s*[=+\-@])/, "'")
        .replace(/"/g, '""')}"`
    : "";
}

function toCsv(rows, samples) {
  const unit = (each) => (each.raw_count ? "raw count" : each.unit);
  const names = rows.map((each) => joined([numberOf(each), each.name, unit(each) && `(${unit(each)})`], " "));
  const taken = samples.filter(({ values }) => values);
  const lines = taken.map(({ time, values }) => [
    localTime(new Date(time)).replace("T", " "),
    (time - taken[0].time) / 1000,
    ...rows.map(({ index }) => values.get(index)),
  ]);
  const text = [["time", "seconds", ...names], ...lines].map((line) => `${line.map(cell).join(",")}\r\n`);
  return new Blob(["\ufeff", ...text], { type: "text/csv" });
}

// Round limits around the values, so that the scale does not twitch with every sample.
function scaleFor(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const step = 10 ** Math.floor(Math.log10(high - low || Math.abs(high) / 10 || 1));
  const margin = low === high ? 1 : 0;
  const limits = [Math.floor(low / step) - (low && margin), Math.ceil(high / step) + margin];
  return limits.map((steps) => Number((steps * step).toPrecision(12)));
}

function newLane(parameter, onRemove) {
  const value = el("span.value.live", "–");
  const line = el("path");
  const [top, bottom] = [el("span"), el("span")];
  const head = el("div.line", caption(parameter), value, iconButton("close", `Remove ${parameter.name}`, onRemove));
  const element = el("section.lane", head, el("div.plot", graph(line), el("div.scale", top, bottom)));

  function draw(samples, from, to) {
    const points = samples.map(({ time, values }) => [time, values?.get(parameter.index)]);
    const numbers = points.map(([, each]) => each).filter((each) => typeof each === "number");
    const [low, high] = numbers.length ? scaleFor(numbers) : [];
    line.setAttribute("d", trace(points, from, to, low, high));
    setText(top, figure(high));
    setText(bottom, figure(low));
  }

  return { parameter, element, value, draw };
}

export function trendScreen(screen) {
  const { drive } = screen;
  const table = catalogue(drive.family);
  const storageKey = `trend ${drive.family}`;
  const keptKey = placeOf(drive);
  // A profile that was replaced has another table, in which the samples may mean something else.
  const earlier = kept.get(keptKey)?.table === table ? kept.get(keptKey) : null;
  const chart = el("div.display.chart");
  const trouble = slot();
  const offers = el("ul.list", { "aria-label": "Values to add" });
  const search = input({
    type: "search",
    placeholder: "Number or word",
    "aria-label": "Search values",
    oninput: newSearch,
  });
  const picker = el("details.card", { hidden: true }, el("summary", "Add a value"), el("div.stack", search, offers));
  const pause = button("Pause", () => setPaused(!paused), "primary");
  const since = el("span");
  // Read in another way, the same indexes are other values, so the earlier samples go.
  const register = earlier?.register ?? registerChoice(drive, () => emit("register"));
  screen.on("register", () => {
    samples.length = 0;
    setLanes(lanes?.map(({ parameter }) => parameter) ?? []);
  });
  // A sample without `values` is a gap: a pause, a lost link, or samples that were dropped.
  const samples = earlier?.samples ?? [];
  let best = [];
  let typing;
  let lanes = null;
  let offered = "";
  let spanMs = SPANS[0][0];
  let paused = false;
  let watch = null;
  let retryAt = 0;

  function draw() {
    const to = samples[samples.length - 1]?.time ?? 0;
    const recent = samples.filter(({ time }) => time >= to - spanMs);
    for (const lane of lanes ?? []) lane.draw(recent, to - spanMs, to);
    setText(since, `−${SPANS.find(([ms]) => ms === spanMs)[1]}`);
  }

  function keep(sample) {
    if (samples.push(sample) > MAX_SAMPLES) samples.shift();
  }

  function endWatch() {
    if (watch?.number) tell("unwatch", { watch: watch.number });
    if (samples.length) keep({ time: samples[samples.length - 1].time });
    for (const lane of lanes ?? []) markStale(lane.value);
    watch = null;
  }

  function setPaused(now) {
    paused = now;
    setText(pause, paused ? "Resume" : "Pause");
    endWatch();
  }

  function setLanes(parameters) {
    endWatch();
    lanes = parameters.map((each) => newLane(each, () => setLanes(parameters.filter((other) => other !== each))));
    remember(storageKey, parameters.map(({ index }) => index).join());
    const axis = el("div.axis", since, el("span", "latest"));
    fill(chart, lanes.length ? [lanes.map(({ element }) => element), axis] : hint("Add a value to see it over time."));
    picker.hidden = lanes.length >= MAX_LANES;
    picker.open = !lanes.length;
    offer();
    draw();
  }

  // The bridge knows the everyday words.
  function newSearch() {
    const query = search.value.trim();
    best = [];
    offer();
    clearTimeout(typing);
    if (!query || query.startsWith("#") || table.hasNumber(query)) return;
    typing = setTimeout(async () => {
      const found = await bestMatches(drive.family, query).catch(() => null);
      if (!found || query !== search.value.trim()) return;
      best = found.params;
      offer();
    }, TYPING_MS);
  }

  function offer() {
    const chosen = (lanes ?? []).map(({ parameter }) => parameter);
    const matches = matcher(search.value);
    const others = table.rows.filter((each) => matches(each) && !best.some(({ index }) => index === each.index));
    const found = [...best, ...others, table.unlisted(search.value)].filter(
      (each) => each && each.access !== "w" && !chosen.some(({ index }) => index === each.index),
    );
    // Rebuilt only on a change, or a button would vanish under a finger while the list is loading.
    const now = JSON.stringify([chosen, found.slice(0, MAX_OFFERS)]);
    if (now === offered) return;
    offered = now;
    const add = (each) => () => setLanes([...chosen, each]);
    const item = (each) => el("li", button([caption(each), el("span.hint", each.unit)], add(each), "item"));
    fill(
      offers,
      found.length
        ? found.slice(0, MAX_OFFERS).map(item)
        : el("li", hint("Nothing matches. # and an index reaches any value.")),
    );
  }

  // The values of last time; or else the first measured speed and current in the table.
  function firstLanes() {
    const measures = ({ access, name }) => access === "r" && !/limit/i.test(name);
    const indexes = recall(storageKey)?.split(",");
    const found = indexes
      ? indexes.map((index) => table.rows.find((each) => String(each.index) === index))
      : FIRST_UNITS.map((units) => table.rows.find((each) => measures(each) && units.includes(each.unit)));
    if (table.complete || found.every(Boolean)) setLanes(found.filter(Boolean));
  }

  async function startWatch() {
    const mine = (watch = {});
    const indexes = lanes.map(({ parameter }) => parameter.index);
    try {
      const args = { drive: drive.name, indexes, period_ms: PERIOD_MS, ...register?.args() };
      mine.number = (await request("watch", args)).watch;
    } finally {
      if (watch !== mine && mine.number) tell("unwatch", { watch: mine.number });
      if (watch === mine && !mine.number) watch = null;
    }
  }

  async function tend() {
    if (silence.size && watch) endWatch();
    if (performance.now() < retryAt) return;
    try {
      if (!lanes) firstLanes();
      if (lanes?.length && !watch && !paused && !silence.size) await startWatch();
      if (!table.complete && screen.visible() && (!lanes || picker.open)) {
        await table.more();
        offer();
      }
    } catch (error) {
      retryAt = performance.now() + 2000;
      showProblem(trouble, error);
    }
  }

  function takeSample({ watch: number, t_ms: ms, values = [], error, lost }) {
    if (number !== watch?.number) return;
    watch.began ??= Date.now() - ms;
    const time = watch.began + ms;
    if (lost) keep({ time });
    keep({ time, values: new Map(lanes.map(({ parameter }, at) => [parameter.index, values[at]?.value])) });
    lanes.forEach((lane, at) => {
      if (!known(values[at]?.value ?? values[at]?.text)) return markStale(lane.value);
      setText(lane.value, reading(values[at]));
      markFresh(lane.value, FRESH_MS);
    });
    showProblem(trouble, error ?? values.find((each) => each.error)?.error);
    if (screen.visible()) draw();
  }

  function exportCsv() {
    const name = `${drive.name}-trend-${localTime().slice(0, 19).replace(/:/g, "")}.csv`;
    download(
      name,
      toCsv(
        (lanes ?? []).map(({ parameter }) => parameter),
        samples,
      ),
    );
  }

  fill(chart, hint("Loading the list…"));
  // It records behind the other screens too, so that a jog can be looked at afterwards.
  screen.onEnd(
    poll(
      () => true,
      () => 0,
      tend,
    ),
  );
  screen.onEnd(() => {
    kept.delete(keptKey);
    if (lanes) kept.set(keptKey, { table, samples, paused, register, parameters: lanes.map(({ parameter }) => parameter) });
    if (kept.size > MAX_KEPT) kept.delete(kept.keys().next().value);
    setPaused(true);
  });
  if (earlier) {
    setLanes(earlier.parameters);
    setPaused(earlier.paused);
  }
  screen.on("link", endWatch);
  screen.on("sample", takeSample);
  screen.on("screen", draw);
  const spans = segments("Time shown", SPANS, spanMs, (ms) => {
    spanMs = ms;
    draw();
  });
  return [
    chart,
    trouble,
    el("div.columns", el("div.stack", row(pause, button("Export CSV", exportCsv)), spans, register?.element), picker),
  ];
}
