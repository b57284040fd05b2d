"""What `diff` and a restore's plan share: a file's values beside others, and a long list of them in pages."""

from ... import jsontext
from ...drives.tables.catalog import CHOICES, NAME, UNIT
from ...errors import BridgeError
from . import folder as folder
from .file import BackupFile, Setting
from .format import DISPLAY, MAX_FACT
from .settings_reader import Reader, Work

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Any, TypeAlias

    from ...drives.tables.catalog import Raw, Row

    Listing: TypeAlias = tuple[dict[str, Any], str, list[bytes]]  # what `jsontext.with_list` takes

PAGE_ROWS = 24
PAGE_FRESH_MS = 120_000


class Pair:
    """A value of a file, and its counterpart: None where there is none, or the BridgeError that took its place."""

    def __init__(self, setting: Setting, data_set: int, value: "Any", other: "Any") -> None:
        self.setting = setting
        self.row = setting.row
        self.set = data_set
        self.value = value
        self.other = other
        self.differs = value != other
        self.raw: Any = None  # a plan's: what to write, or why not
        self.skipped: BridgeError | None = None

    def entry(self, key: str, other_key: str) -> "dict[str, Any]":
        """As a result lists it, with the file's value under `key`."""
        row, entry = self.row, caption(self.row, self.set)
        entry.update({"unit": row.cell(UNIT), key: self.value, other_key: self.other})
        if isinstance(self.other, BridgeError):
            entry.update({other_key: None, "error": self.other.describe()})
        for side in (key, other_key) if row.cell(CHOICES) else ():
            if text := row.text(entry[side]):
                entry[side + "_text"] = text
        if any(entry[side] is not None and row.is_raw_count(entry[side]) for side in (key, other_key)):
            entry["raw_count"] = True
        if self.skipped:
            entry["skipped"] = self.skipped.message
        return entry


def caption(row: "Row", data_set: int) -> "dict[str, Any]":
    entry = {"param": row.param, "index": row.index, "set": data_set or None, "name": row.cell(NAME)}
    return entry if row.listed else dict(entry, unlisted=True)


def pairs_between(setting: Setting, others: "dict[int, Any]") -> list[Pair]:
    values = setting.values
    sets = (1, 2, 3, 4) if any(values) or any(others) else (0,)
    return [Pair(setting, each, values.get(each, values.get(0)), others.get(each, others.get(0))) for each in sets]


def _pairs_with(setting: Setting, raw: "Raw") -> list[Pair]:
    value = setting.row.value(raw.rstrip(" ") if isinstance(raw, str) else raw)
    others = dict(enumerate(value, 1)) if isinstance(value, list) else {0: value}
    return [pair for pair in pairs_between(setting, others) if pair.value is not None]


async def against_drive(reader: Reader, backup: BackupFile, block: int) -> list[Pair]:
    """Each of the block's values beside the drive's, equal ones too."""
    settings = [each for each in await backup.block(block) if each.values and each.note != DISPLAY]
    for setting in settings:
        if not setting.row.listed:
            try:
                setting.row = reader.drive.row(setting.row.index)  # the family may know more of it
            except BridgeError as error:
                raise backup.refusal(min(setting.numbers.values()), error.message, error.code) from None
    pairs = []
    for setting, raw in zip(settings, await reader.glance([setting.row for setting in settings])):
        await reader.work.pause()
        own = _pairs_with(setting, raw)
        # The file confirms a value as well as a second read would.
        doubtful = reader.drive.careful and any(pair.differs for pair in own)
        if doubtful and await reader.glance((setting.row,)) != [raw]:
            own = _pairs_with(setting, (await reader.read((setting.row,)))[0])
        pairs += own
    return pairs


async def is_other_model(reader: Reader, backup: BackupFile) -> bool | None:
    """None if the drive or the file names none. Another model gets a note."""
    model, saved = (await reader.drive.identify())["model"], backup.facts.get("model")
    if not (model and saved):
        return None
    if saved.lower() == model[:MAX_FACT].lower():
        return False
    reader.work.note(f"The file is from another model, {saved}. This drive is {model}: check the motor's data.")
    return True


async def paged(
    work: Work,
    subject: object,
    blocks: list[int],
    pairs_of: "Callable[[int], Awaitable[list[Pair]]]",
    summarise: "Callable[[], Awaitable[dict[str, Any]]]",
    *keys: str,
) -> "tuple[list[bytes], dict[str, Any]]":
    """The page at the request's `offset`. The page that follows the last one on this `subject` goes on from there."""
    clock, state = work.bridge.clock, work.bridge.shared(folder.InUse)
    offset = work.request.args.get("offset", 0)
    start = count = 0
    summary = None
    last, state.page = state.page, None
    if last and last[0] == (subject, offset) and 0 <= clock.ticks_diff(clock.ticks_ms(), last[1]) < PAGE_FRESH_MS:
        start, count, summary = last[2:]
    page = []
    resume = None
    for place in range(start, len(blocks)):
        pairs = await pairs_of(blocks[place])
        shown = pairs[max(offset - count, 0) : max(offset + PAGE_ROWS - count, 0)]
        page += [jsontext.dumps(pair.entry(*keys)).encode() for pair in shown]
        if not resume and count + len(pairs) > offset + PAGE_ROWS:
            resume = (place, count)
            if summary:
                break
        count += len(pairs)
        work.progress(place + 1, len(blocks))
    summary = summary or dict(await summarise(), total=count)
    if resume:
        state.page = ((subject, offset + PAGE_ROWS), clock.ticks_ms()) + resume + (summary,)
    return page, dict(summary, next=offset + PAGE_ROWS if resume else None)
