"""A confirmed restore. It saves the old settings, and writes in an order that works, reading everything back."""

from ... import jsontext
from ...errors import LINE_ERRORS, BridgeError
from ..changes.log import MAX_RESTORED, Log
from ..writing.side_effects import linked_rows
from ..writing.write import Writing, check_access
from . import folder as folder
from . import way_back
from .file import BLOCK
from .pairs import caption
from .plan import NOT_ASKED, Plan, open_plan
from .saving import Backup, stem
from .settings_reader import MAX_FAILURES_LISTED, Reader, Work

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from ...context import Request
    from ...drives.tables.catalog import Raw, Row
    from .pairs import Listing, Pair

MAX_PASSES = 8
MAX_DISPLAYS_NAMED = 24
MAX_SKIPPED_LISTED = 16  # link settings are listed beyond that too
NOT_KEPT = BridgeError("refused", "The drive took the value, but has changed it again.")


class Restore:
    def __init__(self, plan: Plan, saved: str | None) -> None:
        self.plan = plan
        self.saved = saved
        self.work = plan.work
        self.drive = plan.drive
        self.cloning = cloning = plan.cloning
        self.writing = Writing(plan.drive, (), True, True)
        self.log = Log(plan.work.bridge, plan.drive, plan.args.get("date"))
        self.switches = [index for index in (cloning.release, cloning.saving, cloning.lock) if index >= 0]
        self.sent = self.written = self.failures = 0
        self.tried = False  # a write may have reached the drive, whatever became of it
        self.failed: list[bytes] = []
        self.skipped: list[dict[str, Any]] = []
        self.left_out: set[tuple[int, int]] = set()  # the index and data set of every skipped value
        self.mapping_failed = False
        self.again: set[int] = set()  # blocks to come back to
        self.unstored: set[int] = set()  # indexes that read right, and have yet to be stored
        self.cleared: dict[int, int] = {}  # what a row held before it had to give up its function
        self.given_up: dict[int, BridgeError | None] = {}  # unlisted indexes; None for a display

    async def _may_follow(self, row: "Row") -> "list[Row]":
        """The settings that may change with this one, and that the file does not put right."""
        others = []
        if self.cloning.adjusts_limits and self.plan.writes <= MAX_RESTORED:  # A longer restore is recorded as a whole.
            for other in await linked_rows(self.drive, row):
                if not await self.plan.backup.setting(other.index):
                    others.append(other)
        return others

    async def _put(self, row: "Row", raw: "Raw", data_set: int = 0) -> "dict[str, Any]":
        """A cancel takes effect before the write, and never between it and its read-back."""
        drive = self.drive
        check_access(drive, row, True)
        await self.work.pause()
        guard, drive.guard = drive.guard, None
        if "set" in drive.arguments:
            drive.options["set"] = data_set
        self.tried = True
        try:
            result = await self.writing.put_and_watch(row, raw, await self._may_follow(row))
        finally:
            drive.guard = guard
            drive.options.pop("set", None)
        self.sent += 1
        return result

    def _fail(self, row: "Row", data_set: int, error: BridgeError) -> None:
        self.failures += 1
        self.mapping_failed |= row.index in self.cloning.mapping
        if len(self.failed) < MAX_FAILURES_LISTED:
            self.failed.append(jsontext.dumps(dict(caption(row, data_set), error=error.describe())).encode())

    def _leave_out(self, pair: "Pair") -> None:
        if (pair.row.index, pair.set) not in self.left_out:
            self.left_out.add((pair.row.index, pair.set))
            if len(self.skipped) < MAX_SKIPPED_LISTED or pair.row.has("link"):
                self.skipped.append(pair.entry("to", "from"))

    async def _try(self, row: "Row", raw: "Raw", data_set: int = 0) -> BridgeError | None:
        """Gives the error if it concerns just this value."""
        try:
            result = await self._put(row, raw, data_set)
        except BridgeError as error:
            if error.code in ("cancelled", "busy"):
                raise
            if error.code == "outcome_unknown" or error.code in LINE_ERRORS:
                await self.drive.get(self.drive.address_index)  # raises if the drive is gone
            return error
        if result["stored"] == "ram" and self.cloning.store < 0:
            self.work.note(f"The drive keeps {row} in RAM alone: it is lost at power-down.")
        return None

    async def _address_taken(self, pair: "Pair") -> BridgeError | None:
        """A clone's source may well be on the same line."""
        drive = self.drive
        if pair.row.index != drive.address_index or drive.station.address is None:
            return None
        line = dict(self.plan.line_now(), address=pair.value)
        try:
            await self.work.bridge.drives.reach(line, False).get(drive.address_index)
        except BridgeError as error:
            if error.code == "no_reply":
                return None
        return BridgeError("forbidden", f"Another drive on this line answers at address {pair.value}.")

    async def _write(self, pair: "Pair") -> BridgeError | None:
        row, index = pair.row, pair.row.index
        if index in self.given_up:
            return self.given_up[index]
        error = await self._address_taken(pair) or await self._try(row, pair.raw, pair.set)
        if not error:
            self.written += pair.differs
            if pair.differs:
                self.log.restored(row, pair.set, pair.other, pair.raw, self.writing.dragged.pop(row, ()))
            self.unstored.discard(index)
            self.cleared.pop(index, None)
            return None
        code = error.details.get("drive_code")
        if not row.listed and code in (None, self.cloning.read_only):  # it may be a command, so never twice
            return self.given_up.setdefault(index, error if code is None else None)
        if code is not None and index in self.cloning.exclusive and pair.other and not await self._try(row, 0):
            self.cleared.setdefault(index, pair.other)  # another row may be waiting for this one's function
        self._put_off(pair)
        return error

    def _put_off(self, pair: "Pair") -> None:
        self.again.add(pair.row.index // BLOCK)
        if not pair.differs:
            self.unstored.add(pair.row.index)

    async def _pass(self, blocks: "Iterable[int]", now: "Callable[[Row], bool]", write: bool = True) -> None:
        """Read each block anew, as a write may have changed others, and write what `now` picks."""
        blocks = sorted(blocks)
        for place, block in enumerate(blocks):
            for pair in await self.plan.pairs(block, self.unstored):
                row, error = pair.row, pair.skipped
                if error and error.code == NOT_ASKED:
                    self._leave_out(pair)
                    continue
                if row.index in self.switches and not error:
                    continue
                if not now(row):
                    if not (error or row.has("link")):
                        self._put_off(pair)
                    continue
                if not error:
                    error = await self._write(pair) if write else self.given_up.get(row.index, NOT_KEPT)
                if error:
                    self._fail(row, pair.set, error)
            self.work.progress(place + 1, len(blocks))

    async def _settle(self) -> None:
        """Ends with a full pass that could write nothing more. Its failures are the ones that count."""
        plan, work = self.plan, self.work
        checked = plan.blocks | plan.failing if plan.is_small() else set(plan.backup.blocks())
        work.stage(50, 50)
        for index in self.cloning.first:
            if index // BLOCK in plan.blocks:
                await self._pass((index // BLOCK,), lambda row: row.index == index)  # noqa: B023
        work.stage(50, 85)
        # What hands over control comes once the limits and ramps are in place.
        await self._pass(plan.blocks, lambda row: not row.has("link", "control", "unknown"))
        plan.rewrite_all = False
        sent = -1
        for left in range(MAX_PASSES - 2, -1, -1):
            whole = not (left and self.again and sent != self.sent)
            blocks, self.again, sent = checked if whole else self.again, set(), self.sent
            self.failed, self.failures, self.mapping_failed = [], 0, False
            self.skipped, self.left_out = [], set()
            work.stage(85, 99 if whole else 85)
            await self._pass(blocks, lambda row: not row.has("link"), left > 0)
            if whole and sent == self.sent:
                break
        for index, raw in self.cleared.items():
            if await self._try(self.drive.known(index), raw):
                work.note(f"{self.drive.known(index)} is left at 0, as another setting has its old function.")

    async def _write_all(self) -> None:
        plan, drive, cloning = self.plan, self.drive, self.cloning
        held = {}
        for index in self.switches:
            held[index] = await drive.get(index)
        if plan.shut_out:
            await self._put(drive.known(cloning.station), cloning.link_needs[cloning.station])
            self.written += 1
        if held.get(cloning.lock):
            await self._put(drive.known(cloning.lock), 0)
        if held.get(cloning.saving):
            await self._put(drive.known(cloning.saving), 0)
            await self._put(drive.known(cloning.lock), 0)  # only now does it reach the EEPROM
        everything = plan.rewrite_all
        await self._settle()
        if plan.args.get("link"):
            await self._pass(plan.blocks | plan.failing, lambda row: row.has("link"))
        for index in self.switches:
            row, raw = drive.known(index), await plan.wanted(index)
            raw = held[index] if raw is None else raw
            error = None
            if index == cloning.release and raw and self.mapping_failed and not await drive.get(index):
                error = BridgeError("forbidden", "It stays off, as the process data's mapping is not complete.")
            elif raw != await drive.get(index) or everything or index in drive.station.ram_only:
                error = await self._try(row, raw)
            if error:
                self._fail(row, 0, error)
            else:
                self.written += raw != held[index]
                if raw != held[index]:
                    self.log.restored(row, 0, row.value(held[index]), raw)

    async def _store(self) -> None:
        drive = self.drive
        drive.guard = None
        if self.sent:
            await self.writing.store()
        elif self.cloning.store >= 0 and not self.plan.blocked:  # a cut may have left everything in RAM
            await drive.write(drive.known(self.cloning.store), 1, True)

    async def run(self) -> "Listing":
        plan, note = self.plan, self.work.note
        await self.log.begin()
        async with self.writing:
            try:
                if plan.blocks:
                    await self._write_all()
                else:
                    await self._pass(plan.failing, lambda row: True, False)
                await self._store()
            except BridgeError as error:
                old = f" The old settings are in `{self.saved}`." if self.saved else ""
                error.message += (
                    f" The restore is unfinished: {self.written} writes were confirmed, and more may have been made, "
                    f"so run it again.{old}"
                )
                error.details.update(written=self.written, saved=self.saved)
                raise
            finally:
                await self.log.end_restore(plan.backup.name, self.saved)
        await plan.leave_trace(None)
        running = None
        has_status = True
        try:
            if running := self.tried and await plan.is_running():
                note("THE MOTOR IS RUNNING: the new settings have started it. Take the drive's enable away.")
            if running is None:
                has_status = False
                note("This family does not tell its state. Check that the motor stands.")
        except BridgeError:
            note("The drive's state could not be read afterwards. Check that the motor stands.")
        displays = [str(index) for index in sorted(self.given_up) if not self.given_up[index]]
        if displays:
            named = ", ".join(displays[:MAX_DISPLAYS_NAMED]) + " and more" * (len(displays) > MAX_DISPLAYS_NAMED)
            note(f"The drive refused these unlisted indexes as read-only, so they are no settings: {named}.")
        if self.failures > len(self.failed):
            note(f"{self.failures} values were not restored, and the first {len(self.failed)} are listed. Try `diff`.")
        if plan.other_size and (warning := plan.size_warning()):
            note(warning)
        notes = plan.backup.notes + self.work.notes + self.writing.notes
        result: dict[str, Any] = {"written": self.written, "saved": self.saved, "running": running, "notes": notes}
        result["other_size"] = plan.other_size
        result.update({"skipped": self.skipped, "left_out": len(self.left_out) + plan.backup.unread})
        if not has_status:
            result["has_status"] = False
        return result, "failed", self.failed


async def _save_old(plan: Plan) -> str:
    """Gives the way back. A later try saves what it finds too, as the drive may have been changed or swapped since."""
    bridge = plan.work.bridge
    start = stem(plan.drive.name) + (way_back.MIDWAY if plan.earlier_try else way_back.BEFORE)
    name = way_back.new_name(bridge, start)
    try:
        await Backup(plan.reader, name, plan.blocks if plan.is_small() else None).save(20, 50)
        await way_back.note_name(bridge, start, name)
    except BridgeError as error:
        error.message = "Nothing was written, as the present settings could not be saved. " + error.message
        raise
    if plan.earlier_try:
        plan.work.note(f"`{name}` has the half-restored settings that this try found.")
    return plan.way_back or name


async def _confirm(plan: Plan) -> str | None:
    """Check the plan, and save the old settings if anything is to be written. Gives that file's name."""
    work, blocks = plan.work, plan.backup.blocks()
    work.bridge.shared(folder.InUse).page = None
    work.stage(0, 20)
    for place, block in enumerate(blocks):
        await plan.changes(block)
        work.progress(place, len(blocks))
    if (await plan.summarise())["plan"] != plan.args["plan"]:
        raise BridgeError(
            "confirm_required", "The drive, the file or the options differ from that plan's. Ask for a new plan."
        )
    if plan.blocked and (plan.writes or plan.unstored):
        raise BridgeError("not_ready", plan.blocked)
    work.notes.clear()
    if plan.earlier_try:
        work.note(plan.earlier_try)
    saved = await _save_old(plan) if plan.blocks else plan.way_back
    await plan.require_standstill()
    if plan.blocks:
        await plan.leave_trace(saved)
    return saved


async def restore(request: "Request") -> "Listing":
    if not (request.args.get("confirm") and "plan" in request.args):
        raise BridgeError("confirm_required", "Ask for the plan first, then give both `confirm` and that `plan`.")
    reader, name = Reader(Work(request)), folder.file_name(request.args["file"])
    drive = reader.drive
    with folder.Reading(request.bridge, name) as file:
        plan = await open_plan(reader, file, name)
        await drive.drives.claim(drive.station)  # no write and no run comes between the check and the writes
        try:
            await plan.begin()
            saved = await _confirm(plan)
        finally:
            drive.station.claimed = False
        return await Restore(plan, saved).run()
