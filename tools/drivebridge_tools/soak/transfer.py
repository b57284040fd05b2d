"""Whole files, through the commands that move them in pieces."""

import base64
from typing import Protocol

from drivebridge.jobs.backups.transfer import PIECE_BYTES

from ..simulator.rig import Message


class Asking(Protocol):
    def ask(self, cmd: str, /, **args: object) -> Message: ...


def _send(client: Asking, cmd: str, data: bytes, **args: object) -> Message:
    """The reply to the last piece, or to the first that fails."""
    for offset in range(0, len(data), PIECE_BYTES):
        piece = base64.b64encode(data[offset : offset + PIECE_BYTES]).decode()
        reply = client.ask(cmd, **args, offset=offset, data=piece, final=offset + PIECE_BYTES >= len(data))
        if not reply["ok"]:
            break
    return reply


def upload(client: Asking, file: str, data: bytes) -> Message:
    return _send(client, "files", data, action="put", file=file)


def upload_profile(client: Asking, name: str, data: bytes) -> Message:
    return _send(client, "profile", data, action="add", name=name)


def download(client: Asking, file: str) -> bytes | None:
    """None if the bridge does not give it."""
    data, offset = b"", 0
    while offset is not None:
        reply = client.ask("files", action="get", file=file, offset=offset)
        if not reply["ok"]:
            return None
        data, offset = data + base64.b64decode(reply["result"]["data"]), reply["result"]["next"]
    return data
