// The WebSocket to the bridge: logging in, requests and replies, events, and coming back after a loss.

import { recall, remember } from "./dom.js";

const PROBE_AFTER_MS = 2000;
const DEAD_AFTER_MS = 6000;
const RETRY_MS = [300, 1000, 2000, 4000];
const FILE_TIMEOUT_MS = 120000;

// `state` is "locked" (no good token), "connecting" or "online". `refusal` says why the last login failed.
export const link = { state: "connecting", hello: null, refusal: "" };

const listeners = new Map();
const pending = new Map();
let token = recall("token");
let socket = null;
let nextId = 1;
let failures = 0;
let retryTimer = 0;
let lastSent = 0;
let lastHeard = 0;
let probedAt = null;

// Listen to the bridge's events by name, or to the page's own: "link", "drives", "status", "screen", "route" and others.
export function on(name, listener) {
  if (!listeners.has(name)) listeners.set(name, new Set());
  listeners.get(name).add(listener);
  return () => listeners.get(name).delete(listener);
}

export function emit(name, detail) {
  for (const listener of [...(listeners.get(name) ?? [])]) listener(detail);
}

// Calls `listener` when the bridge says that `topic` has changed, and after a reconnect, as events were missed then.
export function follow(topic, listener) {
  const endings = [on("changed", ({ what }) => what === topic && listener()), on("link", () => online() && listener())];
  return () => endings.forEach((ending) => ending());
}

export const online = () => link.state === "online";
export const readOnly = () => Boolean(link.hello?.read_only);
export const failure = (code, message) => Object.assign(new Error(message), { code });
const unreachable = () => Object.assign(failure("offline", "There is no link to the bridge."), { unsent: true });

function send(cmd, args) {
  const id = nextId++;
  const reply = new Promise((resolve, reject) => pending.set(id, { resolve, reject }));
  socket.send(JSON.stringify({ id, cmd, ...args }));
  lastSent = performance.now();
  return Object.assign(reply, { id });
}

// Goes out at once or fails at once. Nothing is kept for later, so no command can surface after a reconnect.
export function request(cmd, args) {
  return online() ? send(cmd, args) : Promise.reject(unreachable());
}

// For requests whose failure changes nothing, such as ending a watch that a lost link has ended already.
export function tell(cmd, args) {
  request(cmd, args).catch(() => {});
}

export async function http(method, path, body, timeoutMs = FILE_TIMEOUT_MS) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeoutMs);
  const headers = { Authorization: `Bearer ${token}` };
  let response, content;
  try {
    response = await fetch(path, { method, body, headers, signal: abort.signal, cache: "no-store" });
    content = await response.blob();
  } catch {
    throw unreachable();
  } finally {
    clearTimeout(timer);
  }
  if (response.ok) return content;
  const { error } = await content
    .text()
    .then(JSON.parse)
    .catch(() => ({}));
  throw failure(error?.code, error?.message ?? `The bridge answered with HTTP status ${response.status}.`);
}

export const fetchFile = (file) => http("GET", `/files/${encodeURIComponent(file)}`);

function receive({ data }) {
  lastHeard = performance.now();
  probedAt = null;
  const message = JSON.parse(data);
  if (message.event) return emit(message.event, message);
  const waiting = pending.get(message.id);
  pending.delete(message.id);
  if (message.ok) waiting?.resolve(message.result);
  else waiting?.reject(Object.assign(new Error(), message.error));
}

function enter(state) {
  link.state = state;
  emit("link", state);
}

function hangUp(state) {
  clearTimeout(retryTimer);
  if (socket) {
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
  }
  socket = null;
  enter(state);
  const lost = failure("offline", "The link to the bridge was lost before it answered. Check what took effect.");
  for (const { reject } of pending.values()) reject(lost);
  pending.clear();
}

function retry() {
  hangUp("connecting");
  // A hidden page waits until it is looked at: the bridge has few connections to give.
  retryTimer = setTimeout(() => document.hidden || connect(), RETRY_MS[Math.min(failures++, RETRY_MS.length - 1)]);
}

async function logIn() {
  const mine = socket;
  try {
    await send("login", { token });
    await send("follow");
    link.hello = await send("hello");
  } catch (error) {
    if (socket !== mine) return;
    link.refusal = error.message;
    return error.code === "forbidden" ? hangUp("locked") : retry();
  }
  link.refusal = "";
  remember("token", token);
  failures = 0;
  enter("online");
}

export function connect(newToken) {
  if (newToken) [token, link.refusal] = [newToken, ""];
  hangUp(token ? "connecting" : "locked");
  if (!token) return;
  socket = new WebSocket(`${location.origin.replace("http", "ws")}/ws`);
  Object.assign(socket, { onopen: logIn, onmessage: receive, onclose: retry });
  probedAt = performance.now();
}

// A Wi-Fi link can die without closing, and the bridge closes a socket that says nothing. `cancel` of no job is
// the smallest request that overtakes the queue, so a slow drive is not taken for a dead link. A hidden page that
// waits for nothing keeps quiet, so that the bridge can give its connection to a page that somebody looks at.
function checkPulse() {
  const now = performance.now();
  if (!socket) return;
  if (probedAt !== null) {
    if (now - probedAt > DEAD_AFTER_MS) retry();
  } else if (now - Math.min(lastSent, lastHeard) > PROBE_AFTER_MS && (!document.hidden || pending.size)) {
    probedAt = now;
    tell("cancel", { job: "none" });
  }
}

// What this client may do is settled at its login, so it logs in again once that has changed.
async function checkRights() {
  const hello = await request("hello").catch(() => null);
  if (hello && hello.read_only !== link.hello.read_only) connect();
}

on("changed", ({ what }) => what === "config" && checkRights());
setInterval(checkPulse, 500);
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && !socket && link.state === "connecting") connect();
});

// Do `work` again and again while `wanted`, never two at once. Gives a function that ends it.
export function poll(wanted, periodMs, work) {
  let finished = -Infinity;
  const timer = setInterval(async () => {
    if (document.hidden || !online() || !wanted() || performance.now() - finished < periodMs()) return;
    finished = Infinity;
    try {
      await work();
    } finally {
      finished = performance.now();
    }
  }, 50);
  return () => clearInterval(timer);
}
