"""The client's side of RFC 2217, which carries a serial line and its settings over Telnet. It does no I/O.

pyserial's client sleeps 100 ms at each change of settings, and for seconds when the server has gone. No stop could
leave meanwhile.
"""

import re

IAC, DONT, DO, WONT, WILL, SB, SE = (bytes([code]) for code in (255, 254, 253, 252, 251, 250, 240))
BINARY, NO_GO_AHEAD, COM_PORT = b"\x00", b"\x03", b"\x2c"
BAUD, DATA_BITS, PARITY, STOP_BITS, CONTROL = range(1, 6)
ANSWER = 100  # The server's answer to a setting has this added to the setting's code.
NO_FLOW_CONTROL = b"\x01"
PARITIES = "?NOEMS"
MAX_COMMAND_BYTES = 1024

_OFFERS = (WILL + BINARY, DO + BINARY, WILL + NO_GO_AHEAD, DO + NO_GO_AHEAD, WILL + COM_PORT)
GREETING = b"".join(IAC + offer for offer in _OFFERS)
_REFUSALS = {WILL: DONT, DO: WONT}
_ACCEPTANCES = {WILL: DO, DO: WILL}
_PIECE = re.compile(rb"[^\xff]+|\xff(?:[\xfb-\xfe].|\xfa(?:[^\xff]|\xff\xff)*\xff[^\xff]|[^\xfa-\xfe])", re.DOTALL)


def escaped(data: bytes) -> bytes:
    return data.replace(IAC, IAC + IAC)


def is_telnet(greeting: bytes) -> bool:
    return greeting.startswith((IAC + WILL, IAC + DO)) and greeting[3:4] in (b"", IAC)


def _setting(code: int, value: bytes) -> bytes:
    return IAC + SB + COM_PORT + bytes([code]) + escaped(value) + IAC + SE


def settings_request(baud: int, format: str) -> bytes:
    """Flow control goes off, as a frame may hold any byte. The stop bits come last."""
    values = {CONTROL: NO_FLOW_CONTROL, BAUD: baud.to_bytes(4), DATA_BITS: bytes([int(format[0])])}
    values |= {PARITY: bytes([PARITIES.index(format[1])]), STOP_BITS: bytes([int(format[2])])}
    return b"".join(_setting(code, value) for code, value in values.items())


class Reader:
    """Takes the server's stream apart."""

    def __init__(self) -> None:
        self.takes_settings = False
        self.answers: list[tuple[int, str]] = []  # Each is what the server has made of one `settings_request`.
        self.owed = b""  # This has to go to the server.
        self._values = dict.fromkeys((BAUD, DATA_BITS, PARITY, STOP_BITS), 0)
        self._rest = b""

    def feed(self, data: bytes) -> bytes:
        """Gives the bytes that came from the serial line."""
        stream, at, heard = self._rest + data, 0, b""
        while found := _PIECE.match(stream, at):
            piece, at = found[0], found.end()
            if piece == IAC + IAC or piece[:1] != IAC:
                heard += piece.removeprefix(IAC)
            elif piece[1:3] == SB + COM_PORT:
                self._take_answer(piece[3] - ANSWER, piece[4:-2].replace(IAC + IAC, IAC))
            elif (verb := piece[1:2]) in _REFUSALS:
                self.takes_settings |= piece[1:] == DO + COM_PORT
                if _ACCEPTANCES[verb] + piece[2:] not in _OFFERS:
                    self.owed += IAC + _REFUSALS[verb] + piece[2:]
        self._rest = stream[at:]
        if len(self._rest) > MAX_COMMAND_BYTES:
            raise OSError("it does not speak RFC 2217")
        return heard

    def _take_answer(self, code: int, value: bytes) -> None:
        if code in self._values:
            self._values[code] = int.from_bytes(value[:4])
        if code == STOP_BITS:
            baud, data_bits, parity, stop_bits = self._values.values()
            self.answers.append((baud, f"{data_bits}{PARITIES[parity : parity + 1] or '?'}{stop_bits}"))
