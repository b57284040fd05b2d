// Network: the state of Wi-Fi, MQTT and Modbus TCP. They can be set up only from the bridge's own access point.

import { el, fill, joined, markFresh, plural } from "./dom.js";
import { link, readOnly, request } from "./link.js";
import { ask, attempt, button, card, checkbox, field, hint, input, notes, notice } from "./widgets.js";
import { select, showProblem, slot, titled } from "./widgets.js";
import { forPeople } from "./wording.js";

const STATE_MS = 1500;
const FRESH_MS = 5000;
const MODBUS_TCP = [
  ["off", "Off"],
  ["read", "Read only"],
  ["write", "Read and write"],
];

function wifiCard(settings) {
  const [place, found] = [slot(), slot()];
  const name = input({ required: true, maxlength: 32, value: settings.join_ssid });
  const password = input({ type: "password", maxlength: 63 });
  const choice = ({ ssid, dbm, open }) => {
    const pick = () => {
      name.value = ssid;
      fill(found);
      password.focus();
    };
    return el("li", button(titled(ssid, `${dbm} dBm${open ? ", open" : ""}`), pick, "item"));
  };
  const look = attempt(found, async () => {
    fill(found, hint("Looking…"));
    const { networks } = await request("networks");
    fill(found, networks.length ? el("ul.list", networks.map(choice)) : hint("No network is in range."));
  });
  const onsubmit = attempt(place, async () => {
    await ask(place, `The bridge leaves its own network for ${name.value}, and this page loses it.`, "Join it");
    const result = await request("config", { wifi: "join", join_ssid: name.value, join_password: password.value });
    fill(place, notice("note", "The password has not been tried yet."), notes(result));
  });
  const fields = [field("Network", name), field("Password, empty for an open network", password)];
  const form = el("form.stack", { onsubmit }, fields, el("button.primary", "Join"), place);
  return card("Join a Wi-Fi network", hint("Do this last."), button("Look for networks", look), found, form);
}

function viewCard() {
  const place = slot();
  const token = input({ minlength: 16, maxlength: 64, placeholder: "empty: a random one" });
  const byChance = () => [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  const onsubmit = attempt(place, async () => {
    const value = token.value.trim() || byChance();
    await ask(place, "An earlier view token then stops working.", "Set it");
    await request("config", { view_token: value });
    token.value = "";
    const address = el("code", `${location.origin}/#token=${encodeURIComponent(value)}`);
    fill(place, notice("note", "Copy this link now: it is not shown again. On another network, put the bridge's address there in it.", address));
  });
  const end = attempt(place, async () => {
    await request("config", { view_token: "" });
    fill(place, notice("note", "There is no view token now."));
  });
  const ways = [el("button.plain", "Set the view token"), button("Switch the view token off", end)];
  const form = el("form.stack", { onsubmit }, field("New view token", token), ways, place);
  return card("Let others look", hint("The view token can look and stop, and nothing else."), form);
}

function servicesCard(settings, state) {
  const place = slot();
  const modbus = select(MODBUS_TCP);
  const broker = input({ maxlength: 200, placeholder: "mqtt://…" });
  const name = input({ maxlength: 32 });
  const discovery = checkbox("Announce the drives to Home Assistant");
  const mirror = mirrored(settings, { modbus_tcp: modbus, bridge_name: name, mqtt_discovery: discovery.box });
  const save = async (changes) => {
    if (!Object.keys(changes).length) return fill(place, notice("note", "Nothing was changed."));
    const result = await request("config", changes);
    broker.value = "";
    fill(place, notice("note", "The bridge has the new settings. See under Now whether they work."), notes(result));
  };
  const onsubmit = attempt(place, async () => {
    const changes = { ...mirror.edits(), ...(broker.value.trim() && { mqtt_url: broker.value.trim() }) };
    if (changes.modbus_tcp === "write") {
      await ask(place, "Modbus TCP has no password: anyone on the network could then change settings.", "Allow it");
    }
    if (changes.mqtt_url && state.services?.mqtt?.connected) {
      await ask(place, "The saved broker works. The bridge forgets its address and password for the new one.", "Replace it");
    }
    await save(changes);
  });
  const form = el(
    "form.stack",
    { onsubmit },
    field("Modbus TCP", modbus),
    field("MQTT broker", broker),
    hint("The saved broker is a secret, and is not shown here. Leave the field empty to keep it."),
    field("This bridge's name", name),
    discovery,
    el("button.primary", "Save"),
    button(
      "Switch MQTT off",
      attempt(place, () => save({ mqtt_url: "" })),
    ),
    place,
  );
  return { element: card("MQTT and Modbus TCP", form), take: mirror.take };
}

// Fields that follow the bridge's settings until the user changes them. Only what the user has changed is sent.
function mirrored(settings, fields) {
  const pairs = Object.entries(fields);
  let shown = {};
  const valueIn = (control) => (control.type === "checkbox" ? control.checked : control.value.trim());
  const isEdited = ([key, control]) => key in shown && valueIn(control) !== shown[key];
  function take(now) {
    for (const [key, control] of pairs.filter((pair) => !isEdited(pair))) {
      control[control.type === "checkbox" ? "checked" : "value"] = now[key];
    }
    shown = now;
  }
  take(settings);
  return { take, edits: () => Object.fromEntries(pairs.filter(isEdited).map(([key, control]) => [key, valueIn(control)])) };
}

// Green is only for what the bridge has seen working.
function stateLines({ network, services: { mqtt, modbus_tcp: modbus } = {} }, settings) {
  const line = (title, works, text, problem) =>
    notice(problem ? "bad" : works ? "good" : "note", el("p", el("b", `${title}: `), joined([text, problem && forPeople(problem)], " ")));
  const wifi = {
    ap: `The bridge's own network, ${network?.ssid}.`,
    joining: `Trying to join ${network?.ssid}…`,
    join: `Joined ${network?.ssid}, as ${network?.address}.`,
  };
  const mqttState = mqtt?.connected ? "Connected to the broker." : mqtt?.problem ? "Not connected." : "Connecting…";
  const listens = modbus?.port && !modbus.problem;
  const cause = settings.modbus_tcp === "off" && "An option at the bridge's start has switched it on.";
  const modbusState = listens ? [`Listening on port ${modbus.port}, with ${plural(modbus.clients, "client")}.`, cause] : "Not listening.";
  return [
    line("Wi-Fi", network?.mode === "join", network ? (wifi[network.mode] ?? "Off.") : "This bridge has no radio.", network?.problem),
    line("MQTT", mqtt?.connected, mqtt ? mqttState : "Off.", mqtt?.problem),
    line("Modbus TCP", listens, modbus || settings.modbus_tcp !== "off" ? modbusState : "Off.", modbus?.problem),
  ];
}

export function networkScreen(screen) {
  const [now, trouble, forms] = [el("div.stack.live", hint("Reading…")), slot(), el("div.columns")];
  const state = {};
  let [settings, services] = [null, null];

  async function readSettings() {
    settings = await request("config");
    if (services) return services.take(settings);
    if (link.hello.view_only) return fill(forms, hint("The view token cannot set the bridge up."));
    if (readOnly()) return fill(forms, hint("The network is read-only. Set the bridge up over USB, with drivebridge config."));
    if (!link.hello.on_access_point) {
      return fill(forms, hint("Not from this network: join the bridge's own Wi-Fi to set it up here, or use drivebridge config over USB."));
    }
    services = servicesCard(settings, state);
    fill(forms, services.element, el("div.stack", viewCard(), wifiCard(settings)));
  }

  async function refresh() {
    try {
      if (!settings) await readSettings();
      const { network, services: running } = await request("hello");
      Object.assign(state, { network, services: running });
      const lines = el("div", stateLines(state, settings));
      if (lines.textContent !== now.textContent) fill(now, ...lines.children);
      markFresh(now, FRESH_MS);
      showProblem(trouble, null);
    } catch (error) {
      showProblem(trouble, error);
    }
  }

  screen.every(STATE_MS, refresh);
  screen.follow("config", () => readSettings().catch(() => {}));
  return [card("Now", now, trouble), forms];
}
