"""What a caller tells the bus: whom it wants, at which line settings, and how urgently."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeAlias

    Peer: TypeAlias = tuple[str, int | None]

# Who gets the line next, lowest first. FOLLOW_UP is what a protocol demands right after an exchange.
# FEED meets a drive's own bus timeout. BACKGROUND is for polling, which ranks as OWED while it is short of its share.
FOLLOW_UP, STOP, KEEP_ALIVE, FEED, OWED, NORMAL, LISTEN, BACKGROUND = range(8)

ATTEMPTS = 3
LATE_MS = 500  # a reply up to this long after its timeout is never taken for another request's


class Contact:
    """The last attempt to reach a drive."""

    outcome = "untried"  # It is one of `bus.outcomes`.
    detail = ""
    baud = 0
    format = ""
    sent_at = answered_at = 0  # The second is that of the last attempt that was answered.


class Link:
    """How one caller reaches one drive."""

    late_ms = LATE_MS
    # Protocol and address. Without an address, replies could be mistaken for those of any drive of the protocol.
    peer: "Peer" = ("", None)
    family = ""  # for whoever taps the bus
    priority = NORMAL
    attempts = ATTEMPTS
    probing = False  # it matters who answers, and not how fresh the value is
    guard: "Callable[[], None] | None" = None  # called until the moment of sending; raises to withdraw
    on_answer: "Callable[[], None] | None" = None  # called after each reply, even a refusal
    counters: dict[str, int] | None = None
    contact: Contact | None = None
    # A frame has gone out and got no reply that can be trusted, so the drive may have obeyed it. Callers clear this.
    unanswered = False

    def __init__(self, baud: int, format: str, timeout_ms: int, gap_us: int) -> None:
        self.baud = baud
        self.format = format
        self.timeout_ms = timeout_ms
        self.gap_us = gap_us  # idle time before a request
        self.restart_gap_us = gap_us  # the same after other traffic, which the drive took for a broken request
        self.character_us = character_us(baud, format)


def character_us(baud: int, format: str) -> int:
    bits = 1 + int(format[0]) + ("N" not in format) + int(format[2])
    return bits * 1_000_000 // baud + 1
