"""A table as an image holds it: constants in flash, at about a third of its size, with no file to read.

All tables share one dictionary of phrases. `drivebridge_tools.install.image.packing` writes them.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    Unpack = Callable[[bytes, bytes, int, int], bytes]

WORD_VALUES = 1 << 16
LINES_PER_START = 4


class PackedLines:
    """Lines count from 1. `starts` has, as 16-bit words, where each group of LINES_PER_START begins in `bits`.

    Each 16-bit slot of the hash index is 0, or a line's number and a few more bits of its key's hash.
    """

    def __init__(self, unpack: "Unpack", phrases: bytes, count: int, bits: bytes, starts: bytes, slots: bytes) -> None:
        self._unpack = unpack
        self._phrases = phrases
        self._bits = bits
        self._starts = starts
        self._slots = slots
        self._count = count
        self._tags = WORD_VALUES // (self._count + 1)

    def _line(self, number: int) -> bytes:
        starts, at = self._starts, (number - 1) // LINES_PER_START * 2
        return self._unpack(self._phrases, self._bits, starts[at] | starts[at + 1] << 8, (number - 1) % LINES_PER_START)

    def lines(self, place: int) -> "Iterator[tuple[int, str]]":
        for number in range(place or 1, self._count + 1):
            yield number, self._line(number).decode()

    def candidates(self, hashed: int) -> "Iterator[tuple[int, bytes]]":
        slots, tags = self._slots, self._tags
        at = hashed % (len(slots) // 2) * 2
        while entry := slots[at] | slots[at + 1] << 8:
            if entry % tags == (hashed >> 12) % tags:
                yield entry // tags, self._line(entry // tags)
            at = (at + 2) % len(slots)
