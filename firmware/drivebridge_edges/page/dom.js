// Making elements and text. Strings always become text nodes, so nothing from a drive or a file can be markup.

const ICONS = {
  drives: "M4 4h7v7H4zM13 4h7v7h-7zM4 13h7v7H4zM13 13h7v7h-7z",
  find: "M10.5 4a6.5 6.5 0 1 0 0 13a6.5 6.5 0 0 0 0-13M15.5 15.5L21 21",
  overview: "M5 19a9 9 0 1 1 14 0M12 14l4-6",
  parameters: "M3 6h18M3 12h18M3 18h18M8 3.5v5M16 9.5v5M10 15.5v5",
  jog: "M9 6l-7 6l7 6zM15 6l7 6l-7 6z",
  trend: "M3 4v16h18M6 15l4-6l4 4l6-8",
  backups: "M4 4h13l3 3v13H4zM8 4v5h7V4M8 20v-6h8v6",
  bus: "M2 16h4V8h4v8h3V8h6v8h3",
  changes: "M8 4L3 9l5 5M3 9h11a5.5 5.5 0 0 1 0 11h-4",
  network: "M2 9a15 15 0 0 1 20 0M5.5 12.5a10 10 0 0 1 13 0M9 16a5 5 0 0 1 6 0M12 19.5v.5",
  unplug: "M9 2v5M15 2v5M6 7h12v4a6 6 0 0 1-12 0zM12 17v5",
  more: "M4 7h16M4 12h16M4 17h16",
  theme: "M12 4a8 8 0 1 0 0 16a8 8 0 0 0 0-16v16M12 8h6M12 12h8M12 16h6",
  forward: "M19 12a7 7 0 1 1-2.5-5.4M17.5 2v5h-5",
  reverse: "M5 12a7 7 0 1 0 2.5-5.4M6.5 2v5h5",
  close: "M6 6l12 12M18 6L6 18",
};

export const byId = (id) => document.getElementById(id);
export const known = (value) => value !== null && value !== undefined;
const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

// `el("button.primary", { onclick }, "Save")`. The attributes may be left out; null and false children are skipped.
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const isDrawing = tag === "svg" || tag === "path";
  const element = isDrawing ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (known(value) && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
}

// A screen reader announces a live region whenever it is written, even with the same text.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const icon = (name) =>
  el("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": "true" }, el("path", { d: ICONS[name] }));

const EVERY_DIGIT = new Intl.NumberFormat("en-US", { useGrouping: false, maximumSignificantDigits: 21 });

// A value with all its digits and no exponent. A list holds one value for each data set.
export function figure(value) {
  if (Array.isArray(value)) return value.map(figure).join(" / ");
  return typeof value === "number" ? EVERY_DIGIT.format(value) : String(value ?? "–");
}

// For telling whether a record has changed. A board's keys come in any order.
export const textOf = (record) => JSON.stringify(Object.entries(record ?? {}).sort());
export const joined = (parts, separator = " · ") => present(parts).join(separator);
export const quantity = (value, unit) => joined([figure(value), known(value) && unit], " ");
export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const numberOf = (row) => row.param || (known(row.index) ? `#${row.index}` : "");

// What a `read` or a `write` gave, in words where the drive's table has them.
export const unitOf = (result) => (result.raw_count ? "(raw count)" : result.unit);
export const reading = (result) => (result.text ? figure(result.text) : quantity(result.value, unitOf(result)));

export function localTime(date = new Date()) {
  return new Date(date - date.getTimezoneOffset() * 60000).toISOString().slice(0, 23);
}

export const timeNow = () => localTime().slice(11, 16);

// A date that names its zone is shown in this browser's.
export function dateOf(stamp) {
  const hasZone = /T.*(Z|[+-]\d\d:\d\d)$/.test(stamp) && !isNaN(Date.parse(stamp));
  return (hasZone ? localTime(new Date(stamp)).slice(0, 19) : stamp)?.replace(/^(\d{4}-\d\d-\d\d)T/, "$1 ");
}

export function dateNow() {
  const east = -new Date().getTimezoneOffset();
  return localTime().slice(0, 19) + (east < 0 ? "-" : "+") + new Date(Math.abs(east) * 60000).toISOString().slice(11, 16);
}

export function download(name, blob) {
  const address = URL.createObjectURL(blob);
  el("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60000);
}

const staleTimers = new WeakMap();

// The element shows a value that has just arrived. It turns stale by itself unless another follows in time.
export function markFresh(element, forMs) {
  clearTimeout(staleTimers.get(element));
  element.classList.remove("stale");
  if (forMs < Infinity) staleTimers.set(element, setTimeout(markStale, forMs, element));
}

export function markStale(element) {
  element.classList.add("stale");
}

// Private windows and the sign-in browsers of phones may refuse storage. The page works without it.
export function recall(key) {
  try {
    return localStorage.getItem(key);
  } catch {
    return null;
  }
}

export function remember(key, value) {
  try {
    localStorage.setItem(key, value);
  } catch {
    // It is asked for again next time.
  }
}
