"""Reading a list of parameters: in blocks where the protocol has them, and the rest one by one."""

from ...errors import LINE_ERRORS, BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, Protocol

    from ...bus import Bus
    from ...link import Link
    from ...protocols import Exchange
    from ..tables.catalog import Raw, Row

    class Source(Protocol):
        """What this module needs of a `Drive`."""

        bus: Bus
        link: Link

        def in_doubt(self) -> bool: ...
        def enquiry(self, row: Row) -> Exchange: ...
        async def read_surely(self, row: Row, *, then: Exchange | None = None) -> Raw: ...
        async def read_block(self, rows: Sequence[Row], keep: Callable[[int, Raw], None]) -> None: ...
        async def is_gone(self, misses: int, answered: bool) -> bool: ...


MISSES_WITH_RETRIES = 2  # After this many in a row, each further parameter is asked only once.


class ListReading:
    def __init__(self, drive: "Source", rows: "Sequence[Row]", shape: "Callable[[Row, Raw], Any] | None") -> None:
        self._drive = drive
        self._rows = rows
        self._shape = shape
        self._results: list[Any] = [None] * len(rows)
        self._misses = 0  # requests in a row without a reply
        self._answered = False
        self._not_asked: BridgeError | None = None  # for the rest of the list, once the drive is gone

    async def run(self) -> "list[Any]":
        link = self._drive.link
        attempts = link.attempts
        try:
            if len(self._rows) > 1:
                await self._read_blocks()
            await self._read_singly(attempts)
        finally:
            link.attempts = attempts
            self._drive.bus.drop_ahead(link)
        return self._results

    def _keep(self, place: int, raw: "Raw") -> None:
        self._results[place] = self._shape(self._rows[place], raw) if self._shape else raw

    async def _read_blocks(self) -> None:
        drive = self._drive
        try:
            if not drive.in_doubt():
                try:
                    await drive.read_block(self._rows, self._keep)
                finally:
                    self._answered = any(result is not None for result in self._results)
                    if drive.in_doubt():  # The doubt has come up meanwhile.
                        self._results = [None] * len(self._rows)
            elif not drive.bus.others.present():  # Another master could define a block of its own in between.
                await self._read_blocks_twice()
        except BridgeError as error:
            if error.code not in LINE_ERRORS:
                raise
            await self._missed(error)

    async def _read_blocks_twice(self) -> None:
        """Keep the values on which two passes agree.

        The second runs backwards, so that a block which the drive has to be told is told anew. Otherwise a damaged
        definition would give the same wrong value twice.
        """
        count = len(self._rows)
        first: dict[int, Raw] = {}
        second: dict[int, Raw] = {}
        await self._drive.read_block(self._rows, first.__setitem__)
        await self._drive.read_block(list(reversed(self._rows)), second.__setitem__)
        if not self._drive.bus.others.present():
            for place, raw in first.items():
                if second.get(count - 1 - place) == raw:
                    self._keep(place, raw)
                    self._answered = True

    async def _read_singly(self, attempts: int) -> None:
        drive, rows = self._drive, self._rows
        places = [place for place in range(len(rows)) if self._results[place] is None]
        for done, place in enumerate(places, 1):
            if self._not_asked:
                self._keep(place, self._not_asked)
                continue
            is_last = done == len(places)
            drive.link.attempts = attempts if self._misses < MISSES_WITH_RETRIES else 1
            try:
                then = None if is_last or drive.in_doubt() else drive.enquiry(rows[places[done]])
                raw = await drive.read_surely(rows[place], then=then)
            except BridgeError as error:
                if error.code in ("cancelled", "busy"):
                    raise
                self._keep(place, error)
                if error.code in LINE_ERRORS:
                    drive.link.attempts = attempts
                    if not is_last:
                        await self._missed(error)
                    continue
            else:
                self._keep(place, raw)
            self._misses, self._answered = 0, True

    async def _missed(self, error: BridgeError) -> None:
        """Some devices ignore a request for what they lack, so silence alone does not show that one is gone."""
        self._misses += 1
        if await self._drive.is_gone(self._misses, self._answered):
            self._not_asked = BridgeError(error.code, "Not asked, as the drive does not answer. " + error.message)
