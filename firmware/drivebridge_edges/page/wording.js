// The bridge's messages give advice for programs, where the page has controls of its own.

/** @type {[string | RegExp, string][]} */
const REWORDINGS = [
  [/ ?(Repeat with "confirm"|Ask for those with)[^.]*\./g, ""],
  [/, or repeat with "confirm": true/, ", or go on"],
  [/"?persist"?: false/, "RAM only"],
  [/`hand_back` with "keep": true|`hand-back --keep`/, "Keep it so"],
  ["cleared by `reset`", "reset"],
  [/ `\w+` lists (them|\d+ more)\./, ""],
  [/ Use `family:address`[^.]*\./, ""],
  [/and is not `token`/, "and is not the full token"],
  ["`cancel` it", "cancel it"],
  ["`scan`", "A scan"],
  [/`(backup|restore|report|profile)` is/, "A $1 is"],
  ["`audit` is", "An audit is"],
  ["`diff` is", "A comparison is"],
  ["Try `diff`", "Try Compare"],
  ["`undo`", "Undo"],
  ["`mqtt_url`", "The broker's address"],
  ["The broker's URL", "The broker's address"],
  ["set `mqtt_discovery` to off", "do not announce the drives to Home Assistant"],
  ["`view_token`", "The view token"],
  [/^`bridge_name`/, "The bridge's name"],
  ["`join_ssid`", "The network's name"],
  ["its `join_password`", "its password"],
  ["`join_password`", "The password"],
  ["`timeout_ms`", "the timeout"],
  ["`gap_ms`", "the pause between frames"],
  ["`baud`", "the baud rate"],
  [/\bhz\b/g, "Hz"],
  ["Save that with `add`", "Scan for it again"],
  ["ask for `link`", "restore the link settings too"],
  [" with `files`", ""],
  ["Wait for `stopped`", "Press again once it stands"],
  ["being run. Change its setpoint with `hold`, or `stop` it first", "being run from elsewhere. Tap STOP first"],
  ["a `stop` retries", "STOP tries again"],
  ["Use `run` and `stop`", "Use Jog"],
  ["`stop` it", "Tap STOP"],
  ["`reset` lifts", "A reset lifts"],
  ["`monitor` shows", "the Bus screen shows"],
  ["`status` warns", "Overview warns"],
  [/write (it )?with "verify": false/, "tick Do not read it back"],
  [', repeat with "confirm": true,', ", go on,"],
  ["a `bridge_name`", "a name"],
  [/ Change that with `config` over USB\./, ""],
  [/`/g, ""],
];

export function forPeople(message) {
  const said = REWORDINGS.reduce((text, pair) => text.replace(...pair), message);
  return said.replace(/^the /, "The ");
}
