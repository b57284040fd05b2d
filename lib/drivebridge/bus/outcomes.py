"""How an attempt on the line can end, and the sentence that tells a user."""

from ..errors import BridgeError

UNTRIED = "untried"
ANSWERED = "answered"
SCAN_ANSWERED = "scan_answered"  # Its last probes were silent, which is no fault.
SILENCE = "silence"
ONLY_ECHO = "only_echo"
GARBAGE = "garbage"
MISMATCH = "mismatch"  # Its detail says what came.
JAMMED = "jammed"
DISTURBED = "disturbed"
PORT_FAILED = "port_failed"  # Its detail is the system's error.

FIXED_LINE = "The device server sets the baud rate and format. The bridge can neither change nor see them."

NOTHING_CAME = (SILENCE, ONLY_ECHO)
_SENTENCES = {
    UNTRIED: "Nothing has been sent yet.",
    ANSWERED: "The last request was answered.",
    SCAN_ANSWERED: "The last scan was answered.",
    SILENCE: "The line is silent. Check the drive's power, address, baud rate and wiring.",
    ONLY_ECHO: "Only our own echo came back. The adapter sends; check the drive's power, address, baud rate and "
    "wiring.",
    GARBAGE: "Garbage came back. Check baud rate and parity, swapped A/B wires, and that no two drives share an "
    "address.",
    MISMATCH: "A reply with a good checksum came, but {}. Check the drive's address and family, and whether a slow "
    "drive needs a longer `timeout_ms`.",
    JAMMED: "The line never falls idle. Check for another master, noise, or missing bias resistors.",
    DISTURBED: "The reply may have been meant for another master.",
    PORT_FAILED: "The serial port failed: {}. Check the adapter.",
}


def sentence(outcome: str, detail: str) -> str:
    return _SENTENCES[outcome].format(detail)


class LineError(BridgeError):
    """A request got no reply that can be used."""

    def __init__(self, outcome: str, message: str) -> None:
        super().__init__("no_reply" if outcome in NOTHING_CAME or outcome == PORT_FAILED else "bad_reply", message)
        self.outcome = outcome


def outcome_of(error: BridgeError) -> str | None:
    return error.outcome if isinstance(error, LineError) else None
