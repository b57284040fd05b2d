"""MOVITRAC 31 frames as a listener sees them."""

from ...errors import BridgeError
from ...protocols import movitrac
from ...protocols.movitrac import ACK, DATA_BYTES, ENQUIRY, NACK
from ..interface.traffic import Traffic
from . import FACTORY_SETTING_STARTED, RAM_ONLY, decode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class MovitracTraffic(Traffic):
    framing = movitrac.FRAMING

    def describe(self, frame: bytes, asked: bytes, is_request: bool) -> "dict[str, Any]":
        if is_request:
            return self._value(frame[1], "read" if frame[0] == ENQUIRY else "write", frame[2:-1])
        if frame[0] in DATA_BYTES:
            answers = asked[:1] == bytes((ENQUIRY,)) and asked[2:4] == frame[1:3]
            return self._value(asked[1] if answers else None, "", frame[1:-1])
        if frame[0] == ACK and asked[:1] == bytes((ENQUIRY,)):
            asked = b""
        address = asked[1] if asked else None
        rows = [self.drive.row(asked[2] << 8 | asked[3])] if asked else []
        if frame[0] == NACK and frame[1] not in (RAM_ONLY, FACTORY_SETTING_STARTED):
            return self.refused(address, self.drive.refusal(frame[1]), rows)
        return self.say(
            address, "accepted into RAM" if frame[1] == RAM_ONLY else "accepted", [(row, None) for row in rows]
        )

    def _value(self, address: int | None, what: str, body: bytes) -> "dict[str, Any]":
        row = self.drive.row(body[0] << 8 | body[1])
        try:
            return self.say(address, what, [(row, decode(row, body[2:]) if body[2:] else None)])
        except BridgeError:
            return self.say(address, what + " a value in the wrong format for", [(row, None)])


TRAFFIC = MovitracTraffic
