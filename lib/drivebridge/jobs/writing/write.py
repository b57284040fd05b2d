"""A write, for every family: refuse what is unsafe, send, read back, store."""

import asyncio

from ...drives.interface.storing import STILL_AT_WORK, once_applied
from ...drives.tables.catalog import ACCESS
from ...errors import LINE_ERRORS, BridgeError
from .start_risk import refuse_a_start, remove_unnoted_enable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable, Sequence
    from typing import Any

    from ...drives.interface.drive import Drive
    from ...drives.tables.catalog import Raw, Row
    from .side_effects import Dragged

WEAR_BURST = 20
WEAR_PERIOD_MS = 300_000
MAX_WEAR_RECORDS = 32  # per drive
MAX_RAM_RECORDS = 64  # per drive; one is enough to ask for `confirm`
MOST_REREADS = 3
MAY_START = ("input", "restarts", "steers")  # The drive's state decides whether rows with these flags need `confirm`.
STAKES = (
    ("action", "makes the drive act at once, and could start the motor"),
    ("control", "hands over control of the motor, and could start it"),
    ("link", "can cut the link to the drive, or hand it to another master that could start the motor"),
    ("unknown", "is not marked as a setting, so the bridge cannot know what it does: it could start the motor"),
)


def check_access(drive: "Drive", row: "Row", confirm: bool) -> None:
    """The refusals that need nothing but the table."""
    if row.has("motion"):
        raise BridgeError("forbidden", f"{row} is a control word or a setpoint. Use `run` and `stop`.")
    if row.cell(ACCESS) == "r":
        raise BridgeError("read_only", f"{row} can only be read.")
    stakes = [stake for flag, stake in STAKES if row.has(flag)]
    if not row.listed:
        stakes.append("is not in the table, so the bridge cannot know what it does: it could start the motor")
    if not drive.answers:
        stakes.append("would go to several drives unacknowledged, and could start their motors")
    if stakes and not confirm:
        raise BridgeError("confirm_required", f'{row} {" and ".join(stakes)}. Repeat with "confirm": true to write it.')


class Writing:
    """`async with Writing(...)` has the drive to itself; `put` each value, then `store`.

    `rows` are those that will be written, where they are known beforehand.
    """

    def __init__(self, drive: "Drive", rows: "Sequence[Row]", persist: bool, confirm: bool) -> None:
        self.drive = drive
        self.rows = rows
        self.persist = persist
        self.confirm = confirm
        self.notes: list[str] = []
        self.before_send: Callable[[Row, Raw], Awaitable[None]] | None = None  # It sees each value that passes `check`.
        self.dragged: dict[Row, Dragged] = {}  # It has each row that `put_and_watch` has watched.

    async def __aenter__(self) -> "Writing":
        await self.drive.drives.claim(self.drive.station)
        try:
            for row in self.rows:
                self._check_runs(row)
            await self._begin()
            risky = not self.rows or any(row.needs_confirm() or row.has(*MAY_START) for row in self.rows)
            if risky and self._has_idle_motor():
                await remove_unnoted_enable(self.drive)
        except BaseException:
            self.drive.station.claimed = False
            raise
        return self

    def __aexit__(self, kind: object, error: object, trace: object) -> "Awaitable[None]":
        # This must take no heap, which `async` would: after a MemoryError the drive would stay claimed for ever.
        self.drive.station.claimed = False
        return asyncio.sleep(0)

    async def _begin(self) -> None:
        try:
            await self.drive.begin_writes(self.rows, self.persist, self.confirm)
        except BridgeError as error:
            # The `confirm` that answers this would also pass over `refuse_a_start`.
            starting = [row for row in self.rows if row.has(*MAY_START)]
            if error.code == "confirm_required" and starting and self._has_idle_motor():
                error.message += f" Also, writing {starting[0]} could start the motor."
            raise

    def _check_runs(self, row: "Row") -> None:
        drive = self.drive
        for station in drive.drives.overlapping(drive.station):
            if station.run and (row.needs_confirm() or row.has("guard") or station.run.control.depends_on(row)):
                raise BridgeError("busy", f"{row} cannot change while the bridge runs this drive. Stop it first.")

    def _has_idle_motor(self) -> bool:
        """Whether the drive has a motor that the bridge can ask about, and is not running."""
        drive = self.drive
        return drive.watchdog_mark[0] >= 0 and drive.answers and not drive.station.run

    async def refuse_a_start(self, items: "Sequence[tuple[Row, Raw]]") -> None:
        if not self.confirm and self._has_idle_motor() and any(row.has(*MAY_START) for row, _ in items):
            await refuse_a_start(self.drive, items)

    async def _heed_loans(self, row: "Row", raw: "Raw") -> None:
        """From now on this value is the user's, even if it is one that an earlier run has lent."""
        drives = self.drive.drives
        for loan in drives.loans_at(self.drive.station):
            if loan.unheld and (row.index, raw) in [(index, lent) for index, _, lent in loan.changes()]:
                loan.imitated = True
        if (row.has("guard") or row.index == self.drive.watchdog_mark[0]) and drives.loans.is_stale():
            await drives.loans.save()

    def spare_eeprom(self, row: "Row") -> None:
        """Count a persistent write, and refuse it if a script seems to be wearing the cell out."""
        drive, clock = self.drive, self.drive.bus.clock
        wear, now = drive.station.wear, clock.ticks_ms()
        if not self.persist or drive.family == "modbus" or row.has("volatile"):
            return
        key = (row.index, drive.options.get("node", 0))
        used, since = wear.get(key, (0, now))
        periods = clock.ticks_diff(now, since) // WEAR_PERIOD_MS
        if not 0 <= periods < used:
            used, since = 0, now
        else:
            used, since = used - periods, clock.ticks_add(since, periods * WEAR_PERIOD_MS)
        if used >= WEAR_BURST:
            raise BridgeError(
                "forbidden",
                f"{row} has gone to EEPROM {WEAR_BURST} times in a row, which wears it out. "
                'Use "persist": false for a value that keeps changing, or wait 5 minutes.',
            )
        if key not in wear and len(wear) >= MAX_WEAR_RECORDS:
            del wear[min(wear, key=lambda other: wear[other][0])]
        wear[key] = (used + 1, since)

    async def check(self, row: "Row", raw: "Raw") -> None:
        """The refusals that depend on the drive's present state."""
        self._check_runs(row)
        await self.drive.check_write(row, raw, self.persist)
        if self.before_send:
            await self.before_send(row, raw)

    async def put(self, row: "Row", raw: "Raw", sent: bool = False) -> "dict[str, Any]":
        """Write a value that `check_access` and `values.check` have passed, and give it as read back.

        `sent`: a block has carried it already.
        """
        drive = self.drive
        stored = "eeprom" if self.persist else "ram"
        lost = None
        if not sent:
            await self.check(row, raw)
            await self._heed_loans(row, raw)
            drive.link.unanswered = False
            try:
                stored = await drive.write(row, raw, self.persist, row.needs_confirm())
            except BridgeError as error:
                # The refusal may be a damaged acknowledgement. A careful job reads every value again anyway.
                drive.link.unanswered |= error.code == "refused" and not drive.careful and drive.in_doubt()
                if not (drive.link.unanswered or _may_stand(drive, error)):
                    raise
                stored, lost = "unknown", error
        if not (lost and lost.code == "refused" and not drive.link.unanswered):
            self._remember(row, stored)
        if not drive.answers:
            self.note("Nothing acknowledged this write: no drive answers a group or broadcast address.")
            return dict(row.result(None), acknowledged=False, stored="unknown")
        if not drive.options.get("verify", True):
            if lost:
                raise _unknown(row, lost)
            self.note("The device acknowledged the write. The value was not read back.")
            return dict(row.result(None), verified=False, stored=stored)
        if row.has("action") or row.cell(ACCESS) == "w":
            return dict(row.result(await self._after_action(row, lost)), stored=stored)
        try:
            back = await self._read_back(row, raw)
            for _ in range(MOST_REREADS):  # a wrong value may be damage that an 8-bit checksum has missed
                if _is_same(back, raw):
                    break
                before, back = back, await drive.read(row)
                if back == before:
                    break
            if not _is_same(back, raw) and (not lost or _is_at_work(drive, lost)):
                back = await once_applied(drive, row, raw, back)
        except BridgeError as error:
            unknown = _unknown(row, lost or error)
            if not lost and "verify" in drive.arguments:
                unknown.message += ' If this register cannot be read, write it with "verify": false.'
            raise unknown from None
        if lost and (lost.code != "refused" or _is_at_work(drive, lost)) and not _is_same(back, raw):
            raise _unknown(row, lost)
        if not _is_same(back, raw) or (lost and _may_stand(drive, lost) and not _is_at_work(drive, lost)):
            cause, details = (
                (lost.message, lost.details) if lost else ("The drive took the write, but not as sent.", {})
            )
            message = f"{cause} {row} now holds {row.words(back)}."
            raise BridgeError("refused", message, **dict(details, value=row.value(back), raw=back))
        return dict(row.result(back), stored=stored)

    async def put_and_watch(self, row: "Row", raw: "Raw", others: "Sequence[Row]") -> "dict[str, Any]":
        """`put`, and find out which of the `others` the drive changes with it."""
        drive = self.drive
        if not others:
            return await self.put(row, raw)
        before = await drive.read_many(others)
        stored = "ram"
        try:
            result = await self.put(row, raw)
            stored = result["stored"]
            return result
        finally:
            guard, drive.guard = drive.guard, None  # The record must be true for a client that has gone, too.
            try:
                await self._note_dragged(row, others, before, stored)
            except BridgeError:
                self.note(f"The bridge could not see whether other settings have changed with {row}.")
            drive.guard = guard

    async def _note_dragged(self, row: "Row", others: "Sequence[Row]", before: "list[Raw]", stored: str) -> None:
        dragged = []
        for other, old, new in zip(others, before, await self.drive.read_many(others)):
            if isinstance(new, BridgeError) and not isinstance(old, BridgeError):
                raise new
            if old != new and not isinstance(old, BridgeError):
                await self.drive.prepare((other,))
                dragged.append((other, old, new))
                self._remember(other, stored)
                self.note(f"The drive has also changed {other} from {other.words(old)} to {other.words(new)}.")
        self.dragged[row] = dragged

    def _remember(self, row: "Row", stored: str) -> None:
        station = self.drive.station
        if stored == "eeprom" or not self.drive.can_store:
            station.ram_only.pop(row.index, None)
        elif not row.has("volatile") and (len(station.ram_only) < MAX_RAM_RECORDS or row.has("guard", "control")):
            station.ram_only[row.index] = not self.persist
        station.temporaries = [each for each in station.temporaries if each[0] != row.index]

    async def _after_action(self, row: "Row", lost: BridgeError | None) -> "Raw":
        """An action clears itself, or leaves the drive busy, so only the acknowledgement counts."""
        if lost:
            raise _unknown(row, lost)
        try:
            if row.cell(ACCESS) != "w":
                return await self.drive.read(row)
        except BridgeError:
            pass
        self.note(f"The drive acknowledged {row}, which could not be read back.")
        return None

    async def _read_back(self, row: "Row", raw: "Raw") -> "Raw":
        drive = self.drive
        before = (drive.address, drive.link)
        if drive.follow(row, raw):
            try:
                back = await drive.read_surely(row)
                link = drive.link
                self.note(
                    f"The drive is now at address {drive.address}, {link.baud} {link.format}. Save that with `add`."
                )
                return back
            except BridgeError:
                drive.address, drive.link = before
        return await drive.read_surely(row)

    async def store(self, results: "Sequence[dict[str, Any]]" = ()) -> None:
        """End persistent writes with the drive's store command, where it has one, and correct `results`."""
        try:
            stored = self.persist and await self.drive.end_writes()
        except BridgeError as error:
            code = "outcome_unknown" if error.code in LINE_ERRORS else error.code
            raise BridgeError(code, "Written to RAM, but storing failed: " + error.message, **error.details) from None
        for result in results:
            if result.get("stored") == "ram" and stored:
                result["stored"] = "eeprom"
            elif result.get("stored") == "ram" and self.persist:
                self.note("This drive has kept the value in RAM alone: it is lost at power-down.")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _may_stand(drive: "Drive", error: BridgeError) -> bool:
    """Whether a write that was refused so may have changed the value all the same."""
    code = error.details.get("drive_code")
    return error.code == "refused" and (code is None or code in drive.doubtful_refusals)


def _is_at_work(drive: "Drive", error: BridgeError) -> bool:
    return error.details.get("drive_code") == STILL_AT_WORK and STILL_AT_WORK in drive.doubtful_refusals


def _is_same(back: "Raw", raw: "Raw") -> bool:
    return bool(back == raw or (isinstance(raw, str) and back == raw.rstrip(" ")))


def _unknown(row: "Row", cause: BridgeError) -> BridgeError:
    return BridgeError("outcome_unknown", f"{row} was sent, but not confirmed. Read it to see. {cause.message}")
