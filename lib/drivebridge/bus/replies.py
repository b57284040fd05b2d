"""Finding a request's reply among echo and stray bytes, and saying what came if it is not there."""

import binascii

from .outcomes import GARBAGE, ONLY_ECHO, SILENCE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..protocols import Exchange

MAX_SHOWN_BYTES = 24


def in_hex(frame: bytes) -> str:
    return binascii.hexlify(frame[:MAX_SHOWN_BYTES], " ").decode().upper() + " ..." * (len(frame) > MAX_SHOWN_BYTES)


class ReplySearch:
    """It takes what is heard after one request, in any portions."""

    def __init__(self, exchange: "Exchange", line_echoes: bool | None) -> None:
        self._exchange = exchange
        self._line_echoes = line_echoes
        self.heard = b""
        self.at = 0  # Bytes before this place are echo or strays.
        self.echoed = False
        self.reply: bytes | None = None

    def add(self, data: bytes, ended: bool = False) -> bool:
        """Says whether the reply is there now. `ended`: no more will come."""
        exchange = self._exchange
        request = exchange.frame
        heard = self.heard = self.heard + data
        at = self.at
        while at < len(heard):
            if not self.echoed and heard[at] == request[0]:
                if heard.startswith(request, at):
                    # A Modbus write's reply equals its request: only a line known not to echo tells them apart.
                    if not (exchange.mirrored and self._line_echoes is False):
                        self.echoed = True
                        at += len(request)
                        continue
                elif not ended and request.startswith(heard[at:]):
                    break  # The start of an echo can be a valid reply.
            length = exchange.match(heard, at)
            if length > 0:
                reply = heard[at : at + length]
                # So can a piece of a spoilt echo, checksum and all.
                if self.echoed or self._line_echoes is False or reply not in request:
                    self.at, self.reply = at, reply
                    return True
            elif not length:
                break
            at += 1
        self.at = at
        return False

    def strays(self) -> bytes:
        """What came before the reply, or in its place, without the echo."""
        before = self.heard if self.reply is None else self.heard[: self.at]
        return before.replace(self._exchange.frame, b"", 1) if self.echoed else before

    def line_echoes(self) -> bool | None:
        """What is known of the adapter's echo after this exchange."""
        if self.echoed:  # A lone copy of a mirrored request may have been its reply.
            return None if self.reply is None and self._exchange.mirrored else True
        if self.reply is not None and self.at < len(self._exchange.frame) - 1:  # More could be a spoilt echo.
            return False
        return self._line_echoes

    def failure(self) -> str:
        """SILENCE, ONLY_ECHO or GARBAGE."""
        # Some transceivers make one byte when they turn around, which says nothing about the drive.
        return GARBAGE if len(self.strays()) > 1 else ONLY_ECHO if self.echoed else SILENCE

    def mismatch(self) -> str | None:
        """If the garbage holds an intact frame that answers something else: what it is."""
        exchange = self._exchange
        frame = exchange.framing.first_reply(self.strays(), exchange.frame)
        if not frame or frame in exchange.frame:
            return None
        return f"{exchange.mismatch(frame)}: {in_hex(frame)}"
