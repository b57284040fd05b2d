// The controls and messages that every screen uses. None is modal, so STOP can always be reached.

import { byId, el, fill, icon, joined, known, numberOf } from "./dom.js";
import { emit, failure, on, request, tell } from "./link.js";
import { forPeople } from "./wording.js";

const TOAST_MS = 6000;
const HARMLESS = ["cancelled", "unsupported"];
// By the place where they show: the work in progress, and how to decline the question that it waits on.
const works = new WeakMap();
const questions = new WeakMap();
let radioGroups = 0;

// How many long jobs this page waits for, and whether the bridge is at one that it does not.
export const jobs = { own: 0, elsewhere: false };
export const jobAtWork = () => jobs.own > 0;
// Nothing may appear or go above a jog's pad then, as that would move it from under the finger.
export const holdsPad = () => Boolean(document.querySelector(".pad.held"));

export const button = (label, onclick, kind = "plain") => el(`button.${kind}`, { type: "button", onclick }, label);
export const card = (title, ...children) => el("section.card", title && el("h2", title), children);
export const field = (label, control) => el("label.field", el("span", label), control);
export const hint = (...text) => el("p.hint", text);
export const row = (...children) => el("div.row", children);
export const titled = (title, detail) => el("span.label", el("b", title), el("span.hint", detail));
export const slot = () => el("div.slot", { "aria-live": "polite" });
export const notice = (kind, ...children) => el(`div.notice.${kind}`, { role: kind === "bad" && "alert" }, children);
// The address of a screen, such as #parameters/P120. The screen gets the argument through `screen.onArgument`.
export const route = (screen, argument) => `#${screen}${known(argument) ? `/${encodeURIComponent(argument)}` : ""}`;
export const linkTo = (label, screen, argument) => el("a.link", { href: route(screen, argument) }, label);
export const bullets = (lines) =>
  el(
    "ul",
    lines.map((line) => el("li", line)),
  );

export function notes(result, kind = "note") {
  const said = (result.notes ?? []).map(forPeople);
  return said.length > 0 && notice(kind, said.length > 1 ? bullets(said) : said);
}

// A restore that is cancelled has `written` some settings and not others, which is never harmless.
export function problem(error) {
  const harmless = HARMLESS.includes(error.code) && !("written" in error);
  const said = notice(harmless ? "note" : "bad", forPeople(error.message));
  said.classList.toggle("unsent", Boolean(error.unsent));
  return [said, notes(error)];
}

on("link", (state) => state === "online" && document.querySelectorAll(".unsent").forEach((said) => said.remove()));

// For what is asked again and again: the same trouble is not announced anew. No `error` clears it.
export function showProblem(place, error) {
  if (place.textContent !== (error ? el("p", problem(error)).textContent : "")) fill(place, error && problem(error));
}

// For a control whose text alone would not tell a screen reader enough.
export function named(label, control) {
  control.setAttribute("aria-label", label);
  return control;
}

export const iconButton = (name, label, onclick) => named(label, button(icon(name), onclick, "quiet"));

export function input(attributes) {
  return el("input", { autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });
}

// `options` are pairs of value and label.
export const optionsOf = (options) => options.map(([value, label]) => el("option", { value }, label));
export const select = (options, attributes = {}) => el("select", attributes, optionsOf(options));

export function checkbox(label, onchange) {
  const box = el("input", { type: "checkbox", onchange });
  return Object.assign(el("label.check", box, el("span", label)), { box });
}

export function segments(label, options, chosen, onchange) {
  const name = `segments${radioGroups++}`;
  const radio = (value) =>
    el("input", { type: "radio", name, checked: value === chosen, onchange: () => onchange(value) });
  const labels = options.map(([value, text]) => el("label", radio(value), el("span", text)));
  return el("div.segments", { role: "radiogroup", "aria-label": label }, labels);
}

// A parameter's number and name.
export function caption(parameter) {
  const name = joined([parameter.name, parameter.table && parameter.table !== "holding" && `${parameter.table} table`, parameter.set && `set ${parameter.set}`]);
  return el("span.caption", numberOf(parameter) && el("b", numberOf(parameter)), " ", el("span", name));
}

export function facts(pairs) {
  const given = pairs.filter(([, value]) => value || value === 0);
  return el(
    "dl.facts",
    given.map(([name, value]) => el("div", el("dt", name), el("dd", value))),
  );
}

export function empty(iconName, title, ...children) {
  return el("div.empty", icon(iconName), el("h2", title), children);
}

// Take back the question in `place`, if there is one, because what it asks about has changed.
export function withdraw(place) {
  questions.get(place)?.();
}

// An event handler that shows its failure in `place`. One works at a time there, so a double tap acts once.
export function attempt(place, work) {
  async function run() {
    fill(place);
    try {
      await work();
    } catch (error) {
      fill(place, error.code !== "declined" && problem(error));
    }
    place.scrollIntoView({ block: "nearest" });
  }
  return async (event) => {
    event?.preventDefault();
    if (questions.has(place)) {
      withdraw(place);
      await works.get(place);
    }
    if (!works.has(place))
      works.set(
        place,
        run().finally(() => works.delete(place)),
      );
  };
}

// Ask in `place`. It fails as "declined" when the user says no.
export function ask(place, question, yes) {
  return new Promise((resolve, reject) => {
    const opener = document.activeElement;
    const decline = () => reject(failure("declined", ""));
    const answer = (settle) => () => {
      fill(place);
      opener.focus({ preventScroll: true });
      settle();
    };
    const no = button("Cancel", answer(decline));
    questions.set(place, decline);
    fill(place, notice("warn", el("p", question), row(no, button(yes, answer(resolve), "danger"))));
    no.focus({ preventScroll: true });
    place.scrollIntoView({ block: "nearest" });
  }).finally(() => questions.delete(place));
}

// Send a request; if the bridge wants it confirmed, show its reason and ask.
export async function confirmed(place, cmd, args, yes) {
  try {
    return await request(cmd, args);
  } catch (error) {
    if (error.code !== "confirm_required") throw error;
    await ask(place, forPeople(error.message), yes);
    return request(cmd, { ...args, confirm: true });
  }
}

// A job's bar, and a way to cancel it if it has an `id`. `show` takes its progress.
export function progress(label, id) {
  const bar = el("progress", { "aria-label": label });
  const detail = el("span.hint", { "aria-hidden": "true" });
  const cancel = known(id) && button("Cancel", () => tell("cancel", { job: id }));
  function show({ done, total, text }) {
    if (total) Object.assign(bar, { max: total, value: done });
    detail.textContent = text ?? `${Math.floor((100 * done) / total) || 0} %`;
  }
  return { element: el("div.job", el("div", el("b", label), bar, detail), cancel), show };
}

// Run a long job, with its progress and a way to cancel it in `place`. Like a request, it has an `id`.
export function job(place, label, cmd, args) {
  const reply = request(cmd, args);
  const bar = progress(label, reply.id);
  fill(place, bar.element);
  place.scrollIntoView({ block: "nearest" });
  const stopListening = on("progress", (event) => event.job === reply.id && bar.show(event));
  // Another drive would bring other screens, and the job's result would have nowhere to go.
  byId("drive-choice").disabled = ++jobs.own > 0;
  const ended = reply.finally(() => {
    stopListening();
    fill(place);
    byId("drive-choice").disabled = --jobs.own > 0;
    if (!place.isConnected) emit("orphaned");
  });
  return Object.assign(ended, { id: reply.id });
}

export function toast(text) {
  const message = el("div.toast", forPeople(text));
  fill(byId("toasts"), message);
  setTimeout(() => message.remove(), TOAST_MS);
}

// Stays on every screen until it is dismissed, or the next one comes.
export function alarm(title, text) {
  const dismiss = iconButton("close", "Dismiss", () => fill(byId("alarms")));
  fill(byId("alarms"), el("div.alarm", { role: "alert" }, el("p", el("b", title), " ", text), dismiss));
}
