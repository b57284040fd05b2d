"""Keeps a retained message for each audited drive, with its open outside changes."""

import hashlib

from drivebridge import jsontext
from drivebridge.context import Client as Follower
from drivebridge.errors import BridgeError

from .. import sockets
from .topics import level

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.context import Context

    from .client import Client
    from .topics import Topics

MAX_LISTED = 8 if sockets.ON_BOARD else 64


class Audits:
    """The bridge has one, so that a message is deleted even if its audit was switched off while the broker was away."""

    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._follower = Follower(bridge, False, False)
        self._follower.follows = True
        self._digests: dict[str, bytes] = {}  # of what the broker has, by the drive's name
        self.outside: dict[str, int] = {}

    def start_over(self) -> None:
        self._digests = {name: b"" for name in self._digests}
        self.close()

    def close(self) -> None:
        if self._follower in self._bridge.sessions:
            self._bridge.sessions.remove(self._follower)

    async def catch_up(self, client: "Client", topics: "Topics") -> None:
        bridge, follower = self._bridge, self._follower
        lines = [line for line in bridge.settings["drives"] if line.get("audit")]
        if not (lines or self._digests):
            self.close()
            return
        if bridge.moving:  # The first message needs an import, which blocks.
            return
        if follower not in bridge.sessions:
            bridge.sessions.append(follower)
        elif not follower.news:
            return
        follower.news = 0
        for line in lines:
            name, parts = line["name"], await self._message(line)
            digest = hashlib.sha256()
            for part in parts:
                digest.update(part)
            if (checksum := digest.digest()) != self._digests.get(name):
                self._digests[name] = checksum
                await client.hand_over(topics.of_drive(level(name), "audit"), parts, True)
        for name in list(self._digests):
            if not any(line["name"] == name for line in lines):
                await client.hand_over(topics.of_drive(level(name), "audit"), [], True)
                del self._digests[name]
                self.outside.pop(name, None)

    async def _message(self, line: "dict[str, Any]") -> list[bytes]:
        # A bridge that audits nothing never loads these.
        from drivebridge.commands.audit import open_changes, summary
        from drivebridge.jobs.changes.entries import describe

        bridge = self._bridge
        head = summary(bridge, line)
        self.outside[line["name"]] = head["outside"]
        parts = [jsontext.dumps(head).encode()[:-1] + b', "changes": [']
        try:
            drive = bridge.drives.reach(line, False)
            for change in open_changes(bridge, drive)[:MAX_LISTED]:
                parts.append(b", " * (len(parts) > 1) + jsontext.dumps(describe(drive, change)).encode())
                await bridge.bus.make_way()
        except BridgeError:
            pass  # Its profile is gone, which `problem` says.
        return parts + [b"]}"]
