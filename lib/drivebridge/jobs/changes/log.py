"""Puts a user's writes into the record, with the values that they replace."""

from ...drives.tables.catalog import ACCESS, FLAGS
from ...errors import BridgeError
from ..motion import loans
from ..writing import start_risk, values
from .entries import entry
from .record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ...context import Context
    from ...drives.interface.drive import Drive
    from ...drives.tables.catalog import Raw, Row
    from .record import Change

MAX_RESTORED = 16  # Of a longer restore the record names just the files.


async def held(drive: "Drive", row: "Row") -> "Raw":
    """The drive's own value. A wrong one would be written back one day, so a weak checksum takes two reads."""
    for index, own in drive.station.temporaries:
        if index == row.index:
            return own
    before, drive.careful = drive.careful, drive.weak_checksum
    try:
        return await drive.read_surely(row)
    finally:
        drive.careful = before


def _has_value(drive: "Drive", row: "Row") -> bool:
    return drive.answers and drive.options.get("verify", True) and not (row.has("action") or row.cell(ACCESS) == "w")


class Log:
    """One request's writes. Call `before` for each, and `after` whatever became of them."""

    def __init__(self, bridge: "Context", drive: "Drive", date: str | None, undoes: "Change | None" = None) -> None:
        self._record = bridge.shared(Record)
        self._drive = drive
        self._date = date or bridge.date()
        self._undoes = undoes
        self._planned: dict[Row, Change] = {}
        self._ahead: list[Change] = []
        self._restores: list[Change] = []
        self._switch: Change | None = None  # The drive turns it off by itself when a planned row changes.
        self._restored = 0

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
        if offer not in drive.station.fixes and (row.has("control") or (row.cell(FLAGS) and self._all_fixes())):
            try:
                await (await start_risk.polled(drive)).look()
            except BridgeError:
                return False
        return offer in drive.station.fixes

    async def _plan(self, row: "Row", raw: "Raw", fix: bool) -> "Change":
        drive, old = self._drive, None
        try:
            old = await held(drive, row) if _has_value(drive, row) else None
        except BridgeError as error:
            if fix or self._undoes or error.code in ("cancelled", "busy"):
                raise
        change = entry(drive, row, old, raw, self._date)
        if fix:
            change.update({"fix": True, "nameplate": await loans.nameplate(start_risk.own_control(drive))})
        return change

    async def before(self, row: "Row", raw: "Raw") -> None:
        """The value is about to be sent. A list may announce it twice, first for a block that is then not used."""
        drive, undone = self._drive, self._undoes
        if row in self._planned:
            return
        fix = await self._is_fix(row, raw)
        change = await self._plan(row, raw, fix)
        if undone and change["from"] != undone["to"]:
            now, then = row.words(change["from"]), row.words(undone["to"])
            raise BridgeError("refused", f"{row} now holds {now}, no longer {then}, so nothing was undone.")
        if fix:
            cloning = drive.part("cloning").CLONING
            if row.index in cloning.mapping and not self._switch:
                self._switch = await self._plan(drive.known(cloning.release), 0, True)
                self._note_ahead(self._switch)
            self._note_ahead(change)
            await self._record.save(True)
        self._planned[row] = change

    def _note_ahead(self, fix: "Change") -> None:
        """A power cut just after the write must not lose the way back."""
        if fix["from"] != fix["to"]:
            fix["unsure"] = True
            self._record.add(fix)
            self._ahead.append(fix)

    async def after(self, rows: "Sequence[Row]", outcomes: "Sequence[dict[str, Any]]", persist: bool) -> None:
        """`outcomes` are the results of the writes, or hold their `error`."""
        if self._ahead and not outcomes:  # The write was cut short, so the notes stand as they are.
            return
        for change in reversed(self._ahead):
            self._record.withdraw(change)
            del change["unsure"]
        for row, outcome in zip(rows, outcomes):
            if row not in self._planned:
                continue
            change = self._planned.pop(row)
            error = outcome.get("error")
            if error and error["code"] == "outcome_unknown":
                change["unsure"] = True
            elif error and "raw" not in error:
                continue
            if change["from"] is not None:  # The drive may have taken another value than it was sent.
                change["to"] = (error or outcome).get("raw", change["to"])
            if not persist:
                change["ram"] = True
            if self._switch:
                self._keep(self._switch)
                self._switch = None
            self._keep(change)
        if persist or self._ahead:
            await self._record.save(bool(self._ahead))

    def _keep(self, change: "Change") -> None:
        if change["from"] == change["to"]:
            return
        record, undone = self._record, self._undoes
        change["address"] = self._drive.address  # The write may have moved the drive.
        lasts = not (change.get("unsure") or change.get("ram"))
        ended = []
        if undone and undone["index"] == change["index"]:
            change["undoes"] = undone["change"]
            if change["to"] == undone["from"] and not change.get("unsure"):
                undone["undone"] = True
                ended = [undone] if undone.get("fix") else []
        elif lasts and not change.get("fix"):  # From now on this value is the user's own choice.
            ended = [fix for fix in self._all_fixes() if fix["index"] == change["index"] and _sets_meet(fix, change)]
        for fix in ended:
            record.end_fix(fix)
            change["ended_fix"] = True
        record.add(change)

    def restored(self, row: "Row", data_set: int, old_value: "Any", raw: "Raw") -> None:
        """A restore has written this raw value."""
        try:
            old = values.to_raw(row, old_value)
        except BridgeError:
            old = None
        change = entry(self._drive, row, old, raw, self._date)
        if data_set:
            change["options"] = {"set": data_set}
        self._restored += 1
        if self._restored <= MAX_RESTORED or any(fix["index"] == row.index for fix in self._all_fixes()):
            self._restores.append(change)

    def _all_fixes(self) -> "list[Change]":
        return self._record.fixes(self._drive.line)

    async def end_restore(self, file: str, saved: str | None) -> None:
        is_long = self._restored > MAX_RESTORED
        fixed = [fix["index"] for fix in self._all_fixes()]
        for change in self._restores:
            if not is_long or change["index"] in fixed:
                self._keep(dict(change, restore=file))
        if is_long:
            self._record.add(dict(entry(self._drive, None, saved, file, self._date), restore=file))
        await self._record.save()


def _sets_meet(one: "Change", other: "Change") -> bool:
    """Whether two changes of one index touch the same value. Without a data set, a change goes to all."""
    first, second = one.get("options", {}), other.get("options", {})
    sets = (first.get("set"), second.get("set"))
    return first.get("node") == second.get("node") and (not all(sets) or sets[0] == sets[1])
