"""Whole files, through the `files` command."""

import base64

from drivebridge.jobs.backups.transfer import PIECE_BYTES

from ..simulator.rig import Message, Talker


def upload(client: Talker, file: str, data: bytes) -> Message:
    """The reply to the last piece, or to the first that fails."""
    for offset in range(0, len(data), PIECE_BYTES):
        piece = base64.b64encode(data[offset : offset + PIECE_BYTES]).decode()
        final = offset + PIECE_BYTES >= len(data)
        reply = client.ask("files", action="put", file=file, offset=offset, data=piece, final=final)
        if not reply["ok"]:
            break
    return reply


def download(client: Talker, file: str) -> bytes | None:
    """None if the bridge does not give it."""
    data, offset = b"", 0
    while offset is not None:
        reply = client.ask("files", action="get", file=file, offset=offset)
        if not reply["ok"]:
            return None
        data, offset = data + base64.b64decode(reply["result"]["data"]), reply["result"]["next"]
    return data
