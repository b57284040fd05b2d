"""What `config` and `add` do for those who poll: Modbus TCP, MQTT and the trip recorder."""

import sys

from ..broker import Broker, is_host
from ..errors import BridgeError
from ..exact import is_number
from ..jobs.live.recorder import Recorder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Context

MAX_CHOSEN = 32
_NAME_CHARACTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"


def check_settings(changes: "dict[str, Any]") -> None:
    url = changes.get("mqtt_url")
    if url and Broker(url).tls and sys.implementation.name == "micropython":
        raise BridgeError("unsupported", "This bridge has no TLS. Use mqtt://, or `serve` on a PC.")
    if changes.get("time_server") and not is_host(changes["time_server"]):
        raise BridgeError("bad_request", "`time_server` is a host's name or address, with no port, or empty.")
    if changes.get("bridge_name", "").strip(_NAME_CHARACTERS):
        raise BridgeError("bad_request", "`bridge_name` takes letters, digits, _ and - only.")


def check_drive(bridge: "Context", line: "dict[str, Any]", others: "list[dict[str, Any]]") -> None:
    for other in others:
        if line.get("unit") == other.get("unit", other["address"]):
            raise BridgeError("bad_request", f"`{other['name']}` is unit {line['unit']} already. Choose another.")
    params, indexes = line.get("params", []), line.get("indexes", [])
    if len(params) + len(indexes) > MAX_CHOSEN:
        raise BridgeError("too_large", f"At most {MAX_CHOSEN} parameters are polled with a drive's status.")
    if not all(type(item) is str or is_number(item) for item in params) or any(type(i) is not int for i in indexes):
        raise BridgeError("bad_request", "`params` holds numbers or text, and `indexes` whole numbers.")
    drive = bridge.drives.reach(line, False)
    if line.get("record"):
        drive.part("status")  # Without a status, no trip would ever be seen.
    if params:
        line["params"] = [item if type(item) is int else str(item) for item in params]  # JSON in flash has no decimals.
    for item in params:
        drive.catalog.by_number(item)
    for index in indexes:
        drive.row(index)


def unit_notes(line: "dict[str, Any]", others: "list[dict[str, Any]]") -> list[str]:
    """Drives of different protocols can share an address, so this is no reason to refuse one."""
    return [
        f"`{other['name']}` is Modbus TCP's unit {line['address']} too. To reach both there, give one another `unit`."
        for other in others
        if "unit" not in line and other.get("unit", other["address"]) == line["address"]
    ][:1]


def start_recording(bridge: "Context") -> list[str]:
    """Gives the notes for a drive that is saved with `record`."""
    bridge.shared(Recorder).start()
    note = (
        "The bridge now reads this drive all the time. If the drive has its own bus timeout, it may trip when the "
        "bridge is unplugged. `status` warns you of such a timeout."
    )
    return [note]
