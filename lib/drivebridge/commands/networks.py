"""Setting the bridge up from its own access point: what `config` lets such a client change, and `networks`."""

from ..errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request

RADIO_SETTINGS = ("wifi", "join_ssid", "join_password")
OPEN_SETTINGS = RADIO_SETTINGS + ("modbus_tcp", "mqtt_url", "mqtt_discovery", "bridge_name", "poll_ms", "view_token")
MAX_NETWORKS = 16
MIN_PASSWORD = 8


def _require_rest(request: "Request") -> None:
    if request.bridge.moving or request.bridge.job:
        raise BridgeError("busy", "The radio is left alone while a motor runs or a job is at work.")


def check(request: "Request") -> bool:
    """Refuse what a client on the access point may not change. Says whether the radio has to start anew."""
    changes, settings = request.args, request.bridge.settings
    for key in changes:
        if key not in OPEN_SETTINGS:
            raise BridgeError("forbidden", f"`{key}` works over USB only.")
    request.session.authorise("change")
    if changes.get("wifi") == "off":
        raise BridgeError("forbidden", "Wi-Fi is switched off over USB only.")
    # Otherwise the bridge could be made to try the stored password on a stranger's network.
    if changes.get("join_ssid", settings["join_ssid"]) != settings["join_ssid"] and "join_password" not in changes:
        raise BridgeError("bad_request", "Another network needs its `join_password`, which is empty for an open one.")
    if 0 < len(changes.get("join_password", "")) < MIN_PASSWORD:
        raise BridgeError("bad_request", f"A Wi-Fi password has at least {MIN_PASSWORD} characters.")
    given = [key for key in RADIO_SETTINGS if key in changes]
    # The same network once more is another try.
    restarts = any(changes[key] != settings[key] or settings["wifi"] == "join" for key in given)
    if restarts:
        _require_rest(request)
    return restarts


def hand_over(request: "Request") -> "dict[str, Any]":
    """Have the radio change once the reply is out, and tell the client where the bridge is afterwards."""
    bridge = request.bridge
    settings = bridge.settings
    if bridge.radio:
        bridge.radio.restart_soon()
    if settings["wifi"] != "join":
        return {"notes": ["The access point starts anew in a moment."]}
    host = settings.host_name()
    note = (
        f"The bridge now leaves for {settings['join_ssid']}. Find it there as {host}.local, or as {host} in the "
        f"router's list. If it cannot join, {settings['ap_ssid']} is back within a minute."
    )
    return {"host_name": host, "notes": [note]}


async def networks(request: "Request") -> "dict[str, Any]":
    session, radio = request.session, request.bridge.radio
    session.authorise("change" if session.on_access_point else "usb")
    if not radio:
        raise BridgeError("unsupported", "This bridge has no radio, or it is off.")
    _require_rest(request)
    try:
        heard = await radio.scan()
    except (OSError, RuntimeError):
        raise BridgeError("busy", "The radio cannot look for networks just now. Try again, or type the name.") from None
    found: dict[str, dict[str, Any]] = {}
    for name, _, _, dbm, security, _ in sorted(heard, key=lambda each: -each[3]):
        try:
            ssid = name.decode()
        except ValueError:
            continue  # `join_ssid` could not name it.
        if ssid.strip("\0") and ssid not in found and len(found) < MAX_NETWORKS:
            found[ssid] = {"ssid": ssid, "dbm": dbm, "open": not security}
    return {"networks": sorted(found.values(), key=lambda each: -each["dbm"])}
