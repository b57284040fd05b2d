"""The bridge's own settings, the saved drives, and `raw`."""

import binascii

from ..bus.outcomes import FIXED_LINE
from ..errors import BridgeError
from ..settings import DEFAULTS, SECRETS, new_secrets
from . import audit_setup, find, networks, services

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request

MAX_DRIVES = 32
FORMATS = ("8N1", "8N2", "8E1", "8O1", "7E1")


def line_format(text: str) -> str:
    if text.upper() not in FORMATS:
        raise BridgeError("bad_request", f"`format` must be one of {', '.join(FORMATS)}.")
    return text.upper()


async def _save(request: "Request", changes: "dict[str, Any]") -> None:
    if request.bridge.moving:
        raise BridgeError("busy", "Settings are not saved while a motor runs: a flash write stalls the bridge.")
    await request.bridge.settings.change(changes)


async def config(request: "Request") -> "dict[str, Any]":
    settings = request.bridge.settings
    changes = dict(request.args)
    restarts_radio = False
    if changes and request.session.on_access_point:
        restarts_radio = networks.check(request)
    elif changes:
        request.session.authorise("usb")
    secrets = changes.pop("secrets", False)
    if changes.pop("renew", False):
        changes = dict(new_secrets(), **changes)
        if settings["view_token"]:
            changes.setdefault("view_token", new_secrets()["token"])
        secrets = True
    if changes:
        settings.check(changes)
        services.check_settings(changes)
        await _save(request, changes)
        for react in request.bridge.on_config:
            react()
    if secrets:
        await settings.ensure_secrets()
    result = {key: settings[key] for key in DEFAULTS if key != "drives" and (secrets or key not in SECRETS)}
    if restarts_radio:
        result.update(networks.hand_over(request))
    return result


async def drives(request: "Request") -> "dict[str, Any]":
    return {"drives": request.bridge.settings["drives"]}


def _others(request: "Request") -> "list[dict[str, Any]]":
    name = request.args["name"].lower()
    return [line for line in request.bridge.settings["drives"] if line["name"].lower() != name]


def _is_same_drive(request: "Request", line: "dict[str, Any]", other: "dict[str, Any]") -> bool:
    unextended = request.bridge.drives.unextended
    return (unextended(line["family"]), line["address"]) == (unextended(other["family"]), other["address"])


def _merged(request: "Request") -> "tuple[dict[str, Any], dict[str, Any] | None]":
    """The drive as it is to be saved, and the one that has had its name. The same drive keeps what is not named."""
    given, others = dict(request.args), _others(request)
    replaced = next((line for line in request.bridge.settings["drives"] if line not in others), None)
    line = dict(replaced) if replaced and _is_same_drive(request, replaced, given) else {}
    options = [name for name, required, _ in find("add").arguments() if not required and name != "clear"]
    for option in given.pop("clear", ()):
        if option not in options or option in given:
            raise BridgeError("bad_request", f"`clear` lists options that are not given too: {', '.join(options)}.")
        line.pop(option, None)
    line.update(given)
    return line, replaced


async def add(request: "Request") -> "dict[str, Any]":
    saved = request.bridge.settings["drives"]
    line, replaced = _merged(request)
    name = line["name"]
    if ":" in name or name != name.strip() or min(name) < " ":
        raise BridgeError("bad_request", "A name has no colon, no control character, and no space at either end.")
    family = request.bridge.drives.family(line["family"])
    family.check(line["address"])
    line["baud"] = line.get("baud", family.baud)
    line["format"] = line_format(line.get("format", family.format))
    others = _others(request)
    if len(others) >= MAX_DRIVES:
        raise BridgeError("too_large", f"The bridge saves at most {MAX_DRIVES} drives. `remove` one first.")
    if "unit" in line or "params" in line or "indexes" in line or line.get("record"):
        services.check_drive(request.bridge, line, others)
    audit_notes = audit_setup.check(request.bridge, line) if line.get("audit") else []
    if line not in saved:
        lines = [line if each is replaced else each for each in saved]
        await _save(request, {"drives": lines if replaced else lines + [line]})
    notes = (services.start_recording(request.bridge) if line.get("record") else []) + audit_notes
    audit_setup.start(request.bridge)
    notes += services.unit_notes(line, others)
    if not request.bridge.bus.line_in_force(line["baud"], line["format"]):
        notes.append(FIXED_LINE + " The saved ones only tell it how long a frame takes.")
    if replaced and not _is_same_drive(request, replaced, line):
        notes.append(f"{name} was {replaced['family']}:{replaced['address']}. That drive's options are not kept.")
    return dict(await drives(request), notes=notes) if notes else await drives(request)


async def remove(request: "Request") -> "dict[str, Any]":
    others = _others(request)
    if len(others) == len(request.bridge.settings["drives"]):
        raise BridgeError("bad_request", f"There is no saved drive `{request.args['name'][:32]}`.")
    await _save(request, {"drives": others})
    return await drives(request)


async def raw(request: "Request") -> "dict[str, Any]":
    bridge = request.bridge
    try:
        frame = binascii.unhexlify(request.args["hex"].replace(" ", ""))
    except ValueError:
        frame = b""
    if not frame:
        raise BridgeError("bad_request", '`hex` holds pairs of hexadecimal digits, such as "B5 0C 00 04 C5".')
    link = request.drive().link
    if not request.args.get("confirm"):
        raise BridgeError(
            "confirm_required", "A raw frame passes every safeguard, and could start the motor. Add `confirm`."
        )
    link.guard = lambda: bridge.drives.require_standstill("raw")
    for station in bridge.drives.stations.values():
        station.notes.pop("block", None)  # The frame may redefine the block, or change a timeout.
        station.timeout_read_at = None
    reply = await bridge.bus.send_raw(link, frame)
    return {"reply": binascii.hexlify(reply, " ").decode().upper() if reply else ""}
