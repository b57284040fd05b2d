"""VABus telegrams as a listener sees them."""

from ...errors import BridgeError
from ...protocols import vabus
from ...protocols.vabus import (
    ACK,
    ADDRESS_BASE,
    BLOCK_DEFINITION,
    BLOCK_READ,
    BLOCK_WRITE,
    EOT,
    NAME_LENGTH,
    is_name,
    number_of,
    parts,
)
from ..interface.traffic import Traffic
from . import DIGITS, decode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interface.drive import Drive
    from ..tables.catalog import Raw, Row

MAX_BLOCKS = 8


class VabusTraffic(Traffic):
    framing = vabus.FRAMING
    filler = EOT

    def __init__(self, drive: "Drive") -> None:
        super().__init__(drive)
        self._blocks: dict[tuple[int, int], bytes] = {}  # The overheard definitions, by address and node.

    def describe(self, frame: bytes, asked: bytes, is_request: bool) -> "dict[str, Any]":
        address, name, data = parts(frame)
        what = ("write" if data else "read") if is_request else ""
        if len(frame) == 2:
            what = "accepted" if frame[1:] == ACK else "refused"
            if asked[1:2] != frame[:1]:
                return self.say(address, what)
            _, name, written = parts(asked)
            if number_of(name) == BLOCK_DEFINITION and written and frame[1:] == ACK and len(self._blocks) < MAX_BLOCKS:
                self._blocks[address, name[0]] = written
        elif is_request and data and number_of(name) == BLOCK_DEFINITION:
            self._blocks.clear() if address == vabus.BROADCAST else self._blocks.pop((address, name[0]), None)
        elif not is_request and number_of(name) == BLOCK_READ and frame[7:9] == vabus.FAILED_BLOCK:
            what, data = "failed to read", b""
        event = self.say(address, what, self._block(address, name, data) or [self._item(name, data)])
        if name[1:2] != b"0":
            data_set = name[1] - 0x30
            event["text"] += f" (set {data_set % vabus.RAM_SETS}{', RAM' * (data_set >= vabus.RAM_SETS)})"
        if name[:1] != b"0":
            event["text"] += f" (node {name[0] - ADDRESS_BASE})"
        return event

    def missed(self) -> None:
        self._blocks.clear()

    def _item(self, name: bytes, data: bytes) -> "tuple[Row, Raw]":
        row = self.drive.row(number_of(name))
        try:
            return row, decode(row, data) if data else None
        except BridgeError:
            return row, None

    def _block(self, address: int, name: bytes, data: bytes) -> "list[tuple[Row, Raw]]":
        """A block's parameters, if its definition was overheard and the table has all their widths."""
        definition = self._blocks.get((address, name[0]), b"") if number_of(name) in (BLOCK_READ, BLOCK_WRITE) else b""
        items = []
        for at in range(0, len(definition), NAME_LENGTH):
            member = definition[at : at + NAME_LENGTH]
            digits = DIGITS.get(self.drive.row(number_of(member)).type) if is_name(member) else None
            if not digits or len(data) < digits:
                return []
            items.append(self._item(member, data[:digits]))
            data = data[digits:]
        return [] if data else items


TRAFFIC = VabusTraffic
