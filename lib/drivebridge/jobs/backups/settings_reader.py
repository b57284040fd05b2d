"""What the backup jobs share: pace, progress, and a drive's settings as they are outside a run."""

from ...errors import LINE_ERRORS, BridgeError
from ..motion.upkeep import Upkeep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...context import Request
    from ...drives.interface.cloning import Cloning
    from ...drives.interface.drive import Drive
    from ...drives.tables.catalog import Raw, Row

MAX_FAILURES_LISTED = 40


class Work:
    def __init__(self, request: "Request") -> None:
        self.request = request
        self.bridge = request.bridge
        self.notes: list[str] = []
        self._done = -1
        self.stage(0, 100)

    def stage(self, start: int, end: int) -> None:
        """The share of the whole job, in per cent, that the next calls of `progress` cover."""
        self._start, self._end = start, end

    def progress(self, done: int, total: int) -> None:
        done = self._start + (self._end - self._start) * done // max(total, 1)
        if done > self._done:
            self._done = done
            self.request.progress(done, 100)

    async def pause(self) -> None:
        await self.bridge.bus.make_way()
        self.check()

    def check(self) -> None:
        self.request.check()

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _is_line_error(raw: "Raw") -> bool:
    return isinstance(raw, BridgeError) and raw.code in LINE_ERRORS


class Reader:
    def __init__(self, work: Work) -> None:
        self.work = work
        self.drive: Drive = work.request.drive()
        self.cloning: Cloning = self.drive.part("cloning").CLONING
        self.drive.careful = self.drive.weak_checksum  # Damage can pass 8 bits on a line that looks clean.
        self.may_give_back = True  # The first read returns an open loan, which is a write.
        self._originals: dict[int, int] = {}
        self.drive.guard = self._guard

    def _guard(self) -> None:
        """Runs as each frame leaves, so it sees even a run that starts and ends within one `read`."""
        self.work.check()
        self._originals.update(self.drive.station.temporaries)

    def _note_originals(self) -> None:
        for station in self.drive.drives.overlapping(self.drive.station):
            self._originals.update(station.temporaries)

    async def _read_once(self, rows: "Sequence[Row]") -> "list[Raw]":
        drive = self.drive
        self._originals.clear()
        self._note_originals()
        raws = await drive.read_many(rows)
        for place, row in enumerate(rows):
            if _is_line_error(raws[place]):
                await drive.get(drive.address_index)  # raises if the drive is gone, and not just this value
                raws[place] = (await drive.read_many((row,)))[0]
        self._note_originals()
        for place, row in enumerate(rows):
            if row.index in self._originals:
                raws[place] = self._originals[row.index]
            elif (row.index, raws[place]) == drive.watchdog_mark:
                self.work.note(
                    f"{row} is {row.words(raws[place])}, as a run sets it. If another bridge died in a run, this is "
                    "not the drive's own value: cycle the drive's power to get that back."
                )
        return raws

    async def read(self, rows: "Sequence[Row]") -> "list[Raw]":
        """Each row's raw value, or the BridgeError that took its place. Raises if the drive falls silent."""
        drive = self.drive
        if self.may_give_back:
            self.may_give_back = False
            try:
                await self.work.bridge.shared(Upkeep).settle(drive)
            except BridgeError as error:
                if error.code != "refused":  # A loan that cannot go back yet is known, so its own values are saved.
                    raise
        await drive.prepare(rows)
        return await self._read_once(rows)

    async def glance(self, rows: "Sequence[Row]") -> "list[Raw]":
        """`read` without the second read that a weak checksum calls for. The caller has to confirm each value."""
        careful, self.drive.careful = self.drive.careful, False
        try:
            return await self.read(rows)
        finally:
            self.drive.careful = careful
