"""`diff`: a file against a drive, another file, or the factory values."""

from ... import exact
from ...drives.tables.catalog import DEFAULT
from ...errors import BridgeError
from . import folder as folder
from .file import BackupFile, Setting
from .format import DISPLAY
from .pairs import Pair, against_drive, is_other_model, paged, pairs_between
from .settings_reader import Reader, Work

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Request
    from .pairs import Listing


async def _against_file(backup: BackupFile, other: BackupFile, block: int) -> list[Pair]:
    mine = {each.row.index: each for each in await backup.block(block)}
    theirs = {each.row.index: each for each in await other.block(block)}
    pairs = []
    for index in sorted(set(mine) | set(theirs)):
        setting, counterpart = mine.get(index) or Setting(theirs[index].row), theirs.get(index)
        if setting.note != DISPLAY and not (counterpart and counterpart.note == DISPLAY):
            pairs += pairs_between(setting, counterpart.values if counterpart else {})
    return pairs


async def _against_factory(backup: BackupFile, block: int) -> list[Pair]:
    """Where the table has no factory value, `other` is None."""
    pairs = []
    for setting in await backup.block(block):
        default = setting.row.cell(DEFAULT)
        others = {0: default if setting.row.text_length() else exact.parse(default)} if default else {}
        if setting.note != DISPLAY:
            pairs += [pair for pair in pairs_between(setting, others) if pair.value is not None]
    return pairs


async def _compare(work: Work, backup: BackupFile, source: "Reader | BackupFile | None") -> "Listing":
    counts = {"compared": 0, "unknown": 0}

    async def differences(block: int) -> list[Pair]:
        if isinstance(source, Reader):
            pairs = await against_drive(source, backup, block)
        elif source:
            pairs = [
                pair for pair in await _against_file(backup, source, block) if pair.differs or pair.value is not None
            ]
        else:
            every = await _against_factory(backup, block)
            pairs = [pair for pair in every if pair.other is not None]
            counts["unknown"] += len({pair.row.index for pair in every if pair.other is None})
        counts["compared"] += len({pair.row.index for pair in pairs})
        return [pair for pair in pairs if pair.differs]

    async def summarise() -> "dict[str, Any]":
        compared, unknown = counts["compared"], counts["unknown"]
        if isinstance(source, Reader):
            await is_other_model(source, backup)
        if unknown:
            work.note(f"The table has factory values for {compared} of these parameters. {unknown} were not compared.")
        notes = backup.notes + (source.notes if isinstance(source, BackupFile) else []) + work.notes
        partial = await backup.is_partial() or (isinstance(source, BackupFile) and await source.is_partial())
        return {"compared": compared, "not_compared": unknown + backup.unread, "partial": partial, "notes": notes}

    blocks = backup.blocks()
    against = source.drive.name if isinstance(source, Reader) else source and source.checksum
    if isinstance(source, BackupFile):
        blocks += source.blocks(beyond=backup)
        blocks.sort()
    subject = ("diff", backup.checksum, against)
    page, result = await paged(work, subject, blocks, differences, summarise, "file", "other")
    return result, "differences", page


async def diff(request: "Request") -> "Listing":
    args, work = request.args, Work(request)
    if ("drive" in args) + ("other" in args) + args.get("factory", False) > 1:
        raise BridgeError("bad_request", "Give one of `drive`, `other` and `factory`.")
    reader = None if "other" in args or args.get("factory") else Reader(work)
    name = folder.file_name(args["file"])
    with folder.Reading(work.bridge, name) as file:
        backup = BackupFile(file, name, work.pause, work.bridge.drives.catalog)
        if "other" not in args:
            await backup.scan(reader.drive.named_family if reader else None)
            return await _compare(work, backup, reader)
        name = folder.file_name(args["other"])
        with folder.Reading(work.bridge, name) as other_file:
            other = BackupFile(other_file, name, work.pause, work.bridge.drives.catalog)
            await backup.scan(await backup.named_family() or await other.named_family())
            await other.scan(backup.family)
            return await _compare(work, backup, other)
