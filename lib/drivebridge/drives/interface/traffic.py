"""What every family's `traffic` module shares: putting frames into words."""

from ...protocols import Framing
from ..tables.catalog import SCALE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ...errors import BridgeError
    from ..tables.catalog import Raw, Row
    from .drive import Drive

MAX_ITEMS = 8  # The text of one frame names at most this many parameters.


class Traffic:
    """A family provides `framing` and `describe`. `asked` is the request that awaits its reply, or empty."""

    framing = Framing()
    filler = b""  # This byte may stand between frames, and says nothing.

    def __init__(self, drive: "Drive") -> None:
        self.drive = drive  # It supplies rows and texts. Nothing is sent to it.

    def describe(self, frame: bytes, asked: bytes, is_request: bool) -> "dict[str, Any]":
        """The keys of a `frame` event for an intact frame."""
        raise NotImplementedError

    def missed(self) -> None:
        """Frames have gone unread, so what was learned from earlier ones may no longer hold."""

    def say(self, address: int | None, what: str, items: "Sequence[tuple[Row, Raw]]" = ()) -> "dict[str, Any]":
        """`items` are the parameters that the frame is about, each with its raw value or None."""
        event: dict[str, Any] = {}
        words: list[str] = []
        for row, raw in items[:MAX_ITEMS]:
            unscaled = row.cell(SCALE) == "size" and raw is not None  # Only the drive could tell its scale.
            if not words:
                event = row.result(None if unscaled else raw)
            value = f"{raw} (raw)" if unscaled else None if raw is None else row.words(raw)
            words.append(str(row) if value is None else f"{row} = {value}")
        text = " ".join([what, ", ".join(words + ["..."] * (len(items) > MAX_ITEMS))]).strip()
        if address is not None:
            event["address"] = address
            text = f"Address {address}: {text}"
        event["text"] = text[0].upper() + text[1:]
        return event

    def refused(self, address: int | None, error: "BridgeError", rows: "Sequence[Row]" = ()) -> "dict[str, Any]":
        event = self.say(address, "refused", [(row, None) for row in rows])
        event["text"] += ". " + error.message
        return event
