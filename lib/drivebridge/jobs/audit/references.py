"""What the bridge knows of each reference backup, in one JSON file with a format version."""

import json

from ...errors import BridgeError
from ..backups import folder as folder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Context

    Reference = dict[str, Any]  # docs/contributing/record.md lists its keys.

FILE = "audits.json"
FORMAT = 1


def place_of(line: "dict[str, Any]") -> str:
    return f"{line['family']}:{line['address']}"


class References:
    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self.by_place: dict[str, Reference] = {}
        self._damaged = False  # The next save keeps the old file under another name.
        if bridge.storage.size(FILE):
            try:
                with bridge.storage.read(FILE) as file:
                    stored = json.loads(file.read())
                self._damaged = stored["format"] != FORMAT
                for place, reference in () if self._damaged else stored["references"].items():
                    self.by_place[place] = dict(reference, file=folder.file_name(reference["file"]))
            except (OSError, ValueError, KeyError, TypeError, AttributeError, BridgeError):
                self._damaged = True

    def _exists(self, reference: "Reference") -> bool:
        return bool(self._bridge.storage.size(folder.path(reference["file"])))

    def of(self, line: "dict[str, Any]") -> "Reference | None":
        """None if there is none yet, or if somebody has deleted its file."""
        reference = self.by_place.get(place_of(line))
        return reference if reference and self._exists(reference) else None

    def begin(self, line: "dict[str, Any]", stem: str) -> "Reference":
        """A file of that name which is no other drive's is taken over: it has come from the bridge before this one."""
        self.by_place = {place: each for place, each in self.by_place.items() if self._exists(each)}
        taken, name, number = [each["file"] for each in self.by_place.values()], stem + "-reference.csv", 1
        while name in taken:
            number += 1
            name = f"{stem}-reference-{number}.csv"
        self.by_place[place_of(line)] = {"file": name}
        return self.by_place[place_of(line)]

    async def note(self, line: "dict[str, Any]", reference: "Reference") -> None:
        bridge = self._bridge
        if self.by_place.get(place_of(line)) != reference:
            async with bridge.bus.idle():
                if bridge.moving:
                    raise BridgeError("busy", "The audit's result is not saved while a motor runs.")
                self.by_place[place_of(line)] = reference
                content = json.dumps({"format": FORMAT, "references": self.by_place})
                bridge.storage.replace(FILE, [content.encode()], self._damaged)
                self._damaged = False
