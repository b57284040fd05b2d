"""Puts a user's writes into the record, with the values that they replace in both of the drive's memories."""

from ...drives import units
from ...drives.interface.cloning import cloning_of
from ...drives.tables.catalog import ACCESS, FLAGS
from ...errors import BridgeError
from ..writing import start_risk, values
from .entries import covers, entry, in_set, set_of
from .history import History, held

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ...context import Context
    from ...drives.interface.drive import Drive
    from ...drives.tables.catalog import Raw, Row
    from ..writing.side_effects import Dragged
    from .entries import Change

MAX_RESTORED = 16  # Of a longer restore the record names just the files.


def _has_value(drive: "Drive", row: "Row") -> bool:
    return drive.answers and drive.options.get("verify", True) and not (row.has("action") or row.cell(ACCESS) == "w")


class Log:
    """One request's writes. Call `begin`, then `before` for each, and `after` whatever became of them."""

    def __init__(self, bridge: "Context", drive: "Drive", date: str | None, undoes: "Change | None" = None) -> None:
        """`undoes`: the change that is taken back. Its `to` is what the drive must still hold."""
        self._history = History(bridge, drive)
        self._record = self._history.record
        self._drive = drive
        self._date = date or bridge.date()
        self._undoes = undoes
        self._fixes: list[Change] = []  # These were in force before the writes.
        self._planned: dict[Row, Change] = {}
        self._ahead: list[Change] = []
        self._restores: list[list[Change]] = []  # Each has a written value, and those that it has dragged along.
        self._restored = 0
        self._written: list[Raw] = []  # For the audit, it has the index, data set and raw value of all restored.

    async def begin(self, rows: "Sequence[Row]" = (), persist: bool = True) -> None:
        """Learn which unit this is. `rows` are those that will be written, where they are known beforehand."""
        history = self._history
        if rows and not self._record.near(self._drive.line):
            return  # A write that is refused then costs no frame.
        await history.identify()
        await history.recall_unstored(persist)
        fixed = [fix["index"] for fix in history.noted_fixes()]
        if not rows or any(row.index in fixed or self._may_disguise(row) for row in rows):
            self._fixes = await history.fixes()

    def _may_disguise(self, row: "Row") -> bool:
        """Whether writing this row could make the drive look like another unit."""
        return row.has("action", "link") or row.index in cloning_of(self._drive).nameplate

    async def _is_fix(self, row: "Row", raw: "Raw") -> bool:
        """Whether `run` asks for this very write. It may have asked before the bridge last started.

        An undo is a fix only if it brings one back, as a drive may have come with the value that `run` needs.
        """
        if self._undoes:
            return "ended_fix" in self._undoes
        drive = self._drive
        offer = (row.index, raw)
        if drive.watchdog_mark[0] < 0 or not drive.answers or drive.station.run:
            return False
        may_be = row.has("control") or (row.cell(FLAGS) and self._history.noted_fixes())
        if may_be and offer not in drive.station.fixes:
            try:
                await (await start_risk.polled(drive)).look()
            except BridgeError:
                return False
        return offer in drive.station.fixes

    def _entry(self, row: "Row | None", old: "Raw", new: "Raw", data_set: int = 0) -> "Change":
        history = self._history
        change = in_set(entry(self._drive, row, old, new, self._date), data_set)
        change["identity"] = history.identity
        if row and old is not None and (stored := history.stored(change, old)) != old:
            change["stored"] = stored
        return change

    async def before(self, row: "Row", raw: "Raw") -> None:
        """The value is about to be sent. A list may announce it twice, first for a block that is then not used."""
        drive, undone = self._drive, self._undoes
        if row in self._planned:
            return
        await self._history.identify()
        fix, old = await self._is_fix(row, raw), None
        try:
            old = await held(drive, row) if _has_value(drive, row) else None
        except BridgeError as error:
            if fix or undone or error.code in ("cancelled", "busy"):
                raise
        if undone and old != undone["to"]:
            raise no_longer(row, old, undone["to"])
        change = self._entry(row, old, raw)
        if fix and old != raw:
            await self._note_ahead(row, change)
        self._planned[row] = change

    async def _note_ahead(self, row: "Row", fix: "Change") -> None:
        """A power cut just after the write must not lose the way back."""
        drive, record = self._drive, self._record
        others = self._ahead or await self._history.fixes(True)
        noted = [0] + [other.get("round", 0) for other in record.fixes()]
        fix.update(fix=True, round=others[0].get("round", 0) if others else max(noted) + 1, unsure=True)
        cloning, ahead = cloning_of(drive), [fix]
        if row.index in cloning.mapping and (was := await held(drive, drive.known(cloning.release))):
            ahead.append(dict(self._entry(drive.known(cloning.release), was, 0), unsure=True))
        for change in ahead:
            if change is not fix:
                _attach(change, fix)
            record.add(change)
            self._ahead.append(change)
        await record.save(True)

    async def after(
        self,
        rows: "Sequence[Row]",
        outcomes: "Sequence[dict[str, Any]]",
        persist: bool,
        dragged: "dict[Row, Dragged]",
    ) -> None:
        """`outcomes` are the results of the writes, or hold their `error`. `dragged` is that of `Writing`."""
        if self._ahead and not outcomes:  # The write was cut short, so the notes stand as they are.
            return
        for change in reversed(self._ahead):
            self._record.withdraw(change)
        for row, outcome in zip(rows, outcomes):
            if row in self._planned:
                self._conclude(row, outcome, persist, dragged.get(row))
        if self._history.is_identified:
            await self._look_back(any(self._may_disguise(row) for row in rows))
        if (persist and not self._undoes) or self._ahead:  # An undo is saved together with the mark on its change.
            await self._record.save(bool(self._ahead))

    def _conclude(self, row: "Row", outcome: "dict[str, Any]", persist: bool, dragged: "Dragged | None") -> None:
        change, error = self._planned.pop(row), outcome.get("error")
        followers = [self._entry(*each) for each in dragged or ()]
        if dragged is None and change.get("fix"):
            followers = [other for other in self._ahead if other.get("with") == change["change"]]
        change.pop("unsure", None)
        if error and error["code"] == "outcome_unknown":
            change["unsure"] = True
        elif error and "raw" not in error:
            return
        if change["from"] is not None:  # The drive may have taken another value than it was sent.
            change["to"] = (error or outcome).get("raw", change["to"])
        in_ram = not persist or (self._awaits_store(row.index) if error else outcome["stored"] == "ram")
        for each in [change] + followers:
            if in_ram:
                each.update({"ram": True, "to_store": True} if persist else {"ram": True})
            if each is not change:
                _attach(each, change)
            self._keep(each)

    def _awaits_store(self, index: int) -> bool:
        return cloning_of(self._drive).store >= 0 and index in self._drive.station.ram_only

    def _keep(self, change: "Change") -> None:
        if change["from"] == change["to"]:
            return
        undone = self._undoes
        if undone and undone["index"] == change["index"]:
            change["undoes"] = undone["change"]
            if undone.get("fix"):
                change["ended_fix"] = True
        elif not (change.get("fix") or change.get("unsure")):  # From now on this value is the user's own choice.
            for fix in self._fixes:
                if (covers(change, fix) or covers(fix, change)) and (fix.get("ram") or not change.get("ram")):
                    self._record.end_fix(fix)
                    change["ended_fix"] = True
        self._record.add(change)

    async def _look_back(self, may_be_disguised: bool) -> None:
        """Bring older entries up to date: the writes may have stored their values, or changed how the unit is known."""
        drive, history = self._drive, self._history
        guard, drive.guard = drive.guard, None
        identity = history.identity
        try:
            for change in history.unstored():
                if change["index"] not in drive.station.ram_only and self._reaches(change):
                    if await history.is_in_force(change):
                        del change["ram"]
                        change.pop("to_store", None)
                    self._record.touch()
            if may_be_disguised:
                identity = await units.identify(drive)
        except BridgeError:
            pass  # The writes have their own outcome, and Undo reads the drive before it believes an entry.
        drive.guard = guard
        is_disguised = units.compare(history.identity, identity) == units.NO
        for change in history.changes() if is_disguised or drive.address != drive.line["address"] else ():
            if change in self._fixes or change in self._ahead or not change.get("fix"):  # Another may be a twin's.
                change.update(address=drive.address, identity=identity)
                self._record.touch()

    def _reaches(self, change: "Change") -> bool:
        return self._drive.options.get("set", 0) in (0, set_of(change))

    def restored(self, row: "Row", data_set: int, old_value: "Any", raw: "Raw", dragged: "Dragged" = ()) -> None:
        """A restore has written this raw value."""
        self._restored += 1
        if self._record.is_audited(self._drive.line):
            self._written += (row.index, data_set, raw)
            for other, _, moved in dragged:
                self._written += (other.index, 0, moved)
        if self._restored <= MAX_RESTORED or any(fix["index"] == row.index for fix in self._fixes):
            try:
                old = values.to_raw(row, old_value)
            except BridgeError:
                old = None
            self._restores.append([self._entry(row, old, raw, data_set)] + [self._entry(*each) for each in dragged])

    async def end_restore(self, file: str, saved: str | None) -> None:
        is_long = self._restored > MAX_RESTORED
        fixed = [fix["index"] for fix in self._fixes]
        for together in self._restores:
            for change in together:
                if self._awaits_store(change["index"]):
                    change.update(ram=True, to_store=True)
                if not is_long or change["index"] in fixed:
                    change["restore"] = file
                    if change is not together[0]:
                        _attach(change, together[0])
                    self._keep(change)
        if is_long:
            whole = dict(self._entry(None, saved, file), restore=file)
            self._keep(dict(whole, written=self._written) if self._written else whole)
        await self._look_back(bool(self._restored))
        await self._record.save()


def _attach(follower: "Change", change: "Change") -> None:
    """The drive has made `follower` by itself, because of `change`."""
    for key, own in (("change", "with"), ("fix", "fix"), ("round", "round")):
        if key in change:
            follower[own] = change[key]


def no_longer(row: "Row", now: "Raw", then: "Raw") -> BridgeError:
    return BridgeError(
        "refused", f"{row} now holds {row.words(now)}, no longer {row.words(then)}, so nothing was undone."
    )
