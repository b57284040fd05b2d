"""How a command reaches a running `serve`: a console on loopback, whose port and key lie in the state folder.

Only who can read that note gets in, and they could as well rewrite the settings beside it.
"""

import json
import os
import secrets
import socket
from pathlib import Path
from typing import Any

from ..errors import LinkError, UserError
from ..free_port import free_port
from . import marker, state_folder
from .side_server import HOST

FILE, FORMAT = "console.json", 1
CONNECT_SECONDS = 5


def draw_up(port: str | None) -> dict[str, Any]:
    """`port` is the serial port that the bridge has, if any."""
    adapter = port and state_folder.adapter_id(port)
    return {"format": FORMAT, "port": free_port(HOST), "key": secrets.token_hex(32), "adapter": adapter}


def publish(state: Path, note: dict[str, Any]) -> None:
    with os.fdopen(os.open(state / FILE, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        json.dump(note, file)


def withdraw(state: Path) -> None:
    (state / FILE).unlink(missing_ok=True)


def connect(state: Path, port: str | None = None) -> socket.socket | None:
    """None unless a `serve` runs on this folder, and with this serial port if one is named."""
    try:
        note = json.loads((state / FILE).read_bytes())
        address, key, adapter = (HOST, int(note["port"])), str(note["key"]), note["adapter"]
    except PermissionError:
        raise UserError(f"You may not use the bridge in {state}. Be its user, or use sudo.") from None
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if not marker.is_in_use(state) or (port and state_folder.adapter_id(port) != adapter):
        return None
    try:
        connection = socket.create_connection(address, CONNECT_SECONDS)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.sendall(key.encode())
    except OSError as error:
        raise LinkError(f"The bridge that runs on {state} does not answer: {error}.") from None
    return connection
