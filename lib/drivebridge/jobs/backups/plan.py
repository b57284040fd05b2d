"""A restore's plan: what a file would change in a drive, what is left out, and what to be warned of."""

import binascii
import json

from ... import exact, jsontext
from ...drives import units
from ...drives.interface.cloning import is_setting
from ...drives.tables.catalog import FLAGS
from ...errors import BridgeError
from ..motion.upkeep import Upkeep
from ..writing import start_risk, values
from . import folder as folder
from . import way_back
from .file import BackupFile
from .pairs import against_drive, is_other_model, paged
from .settings_reader import Reader, Work

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, BinaryIO

    from ...context import Request
    from .pairs import Listing, Pair

MANY_IN_RAM = 64  # a station remembers no more
FEW_WRITES = 4
MAX_RATED_LISTED = 32
MAX_SUSPECTS_NAMED = 8
MAX_UNKNOWN_NAMED = 16
COULD_START = ("control", "guard", "input", "restarts", "link", "unlisted", "unknown")  # flags
NOT_ASKED = "not_asked"  # the code of a reason that is no failure
NO_SETTING = BridgeError(NOT_ASKED, "It is a command or a display, not a setting.")
LINK = BridgeError(NOT_ASKED, "It is a link setting. Ask for those with `link`.")
UNLISTED = BridgeError(NOT_ASKED, "The table does not list it. Ask for those with `unlisted`.")
SHUTS_OUT = BridgeError("forbidden", "This value would shut the bridge out. Set it at the keypad.")
# What a plan shows when nothing differs, and yet there is work to confirm.
STORING = {"param": None, "index": None, "set": None, "name": "Settings in RAM", "unit": "", "to": "stored"}


class Plan:
    def __init__(self, reader: Reader, backup: BackupFile) -> None:
        self.reader = reader
        self.backup = backup
        self.work = reader.work
        self.drive = drive = reader.drive
        self.cloning = reader.cloning
        self.args = self.work.request.args
        self.writes = 0
        self.blocks: set[int] = set()  # those with something to write
        self.failing: set[int] = set()  # those with a value that differs, and is left out or cannot be written
        self.unstored = False  # values that read right may be in RAM alone
        self.rewrite_all = False  # and only writing each again will store it
        self.shut_out = False  # a link setting keeps the bridge from writing
        self.blocked: str | None = None  # and this plan does not mend that: what to tell the user
        self.other_size: bool | None = None  # None if that cannot be told
        self._rated: list[dict[str, Any]] = []  # the changes that depend on the unit's size
        self._rated_numbers: list[str] = []
        self._suspects: list[str] = []  # the settings that would grow a thousandfold
        self._unknown: list[str] = []  # the first rows to write that are not marked as settings
        self._flags: set[str] = set()
        self._changes_others = False
        self._digest = binascii.crc32(f"{drive.family}:{drive.address}".encode())
        self._place = f"{drive.family}-{drive.address}"
        self._choices = f"{backup.checksum}-{bool(self.args.get('link'))}-{bool(self.args.get('unlisted'))}"
        self.earlier_try = ""  # what to say of a restore that was cut short
        self.way_back: str | None = None  # the file from before the first try, if this is a later one

    def _judge(self, pair: "Pair") -> BridgeError | None:
        row = pair.row
        if not is_setting(row):
            return NO_SETTING
        if row.has("link") and not self.args.get("link"):
            return LINK
        if pair.setting.is_unlisted() and not self.args.get("unlisted"):
            return UNLISTED
        if isinstance(pair.other, BridgeError):
            return BridgeError(pair.other.code, "It cannot be read. " + pair.other.message, **pair.other.details)
        try:
            pair.raw = values.to_raw(row, pair.value)
            values.check(row, pair.raw)
        except BridgeError as error:
            if not (pair.differs and pair.setting.must_fit_limits()):
                return error
            numbers = pair.setting.numbers
            raise self.backup.refusal(numbers.get(pair.set) or numbers[0], error.message, error.code) from None
        return None if self.cloning.keeps_link(row, pair.raw) else SHUTS_OUT

    async def pairs(self, block: int, also: "Any" = ()) -> "list[Pair]":
        """The block's values that differ or need storing, or whose index is in `also`; each with `raw` or `skipped`."""
        ram_only = self.drive.station.ram_only if self.cloning.store < 0 else ()
        pairs = []
        for pair in await against_drive(self.reader, self.backup, block):
            row = pair.row
            stale = row.listed and (self.rewrite_all or row.index in ram_only or row.index in also)
            if pair.differs or stale:
                await self.work.pause()
                pair.skipped = self._judge(pair)
                if pair.differs or not pair.skipped:
                    pairs.append(pair)
        return pairs

    def is_small(self) -> bool:
        """A few writes that change nothing else. The rest of the drive then needs no saving and no second look."""
        knock_on = self._changes_others or any(flag in self._flags for flag in COULD_START + ("rated",))
        return self.writes <= FEW_WRITES and not (knock_on or self.unstored or self.rewrite_all)

    async def wanted(self, index: int) -> "Any":
        """The file's value for one of the family's switches, as a raw count. None if it has none."""
        setting = await self.backup.setting(index)
        if setting and setting.values:
            try:
                raw = values.to_raw(setting.row, setting.values[0])
                values.check(setting.row, raw)
                return raw
            except BridgeError:
                pass  # `pairs` names the row
        return None

    async def begin(self) -> None:
        drive, cloning, note = self.drive, self.cloning, self.work.note
        self._trace = way_back.read_trace(self.work.bridge, self._place)
        if self._trace and units.compare(json.loads(self._trace[3] or "{}"), await units.identify(drive)) != units.NO:
            saved, rewrite_all, only_for, _ = self._trace
            self.unstored, self.rewrite_all = True, rewrite_all == "True"
            is_there = saved in folder.names(self.work.bridge)
            self.way_back = saved if is_there and only_for in ("", self._choices) else None
            where = f"are in `{saved}`" if is_there else f"were in `{saved}`, which has been deleted"
            self.earlier_try = f"An earlier restore was cut short. The settings from before it {where}."
            note(self.earlier_try)
        if cloning.saving >= 0 and await drive.get(cloning.saving):
            self.rewrite_all |= await self.wanted(cloning.saving) == 0
            note(f"{drive.known(cloning.saving)} is off, so what the drive holds may be lost at power-down.")
        self.rewrite_all |= cloning.store < 0 and len(drive.station.ram_only) >= MANY_IN_RAM
        if self.rewrite_all:
            note("Values that are equal are written too, as they may be in RAM alone.")
        needed = cloning.link_needs.get(cloning.station)
        self.shut_out = needed is not None and await drive.get(cloning.station) != needed
        if self.shut_out and not (self.args.get("link") and await self.wanted(cloning.station) == needed):
            self.blocked = f"{drive.known(cloning.station)} must be {needed} first. Write it, or ask for `link`."
            note(self.blocked)

    async def changes(self, block: int) -> "list[Pair]":
        """The block's share of the plan."""
        pairs = await self.pairs(block)
        for pair in pairs:
            row = pair.row
            if pair.skipped:
                self.failing.add(block)
            if not pair.skipped and (pair.differs or row.index != self.cloning.saving):
                self.blocks.add(block)
                self._flags.update(row.cell(FLAGS).split() if row.listed else ("unlisted",))
                if row.has("unknown") and len(self._unknown) <= MAX_UNKNOWN_NAMED and str(row) not in self._unknown:
                    self._unknown.append(str(row))
                self.writes += pair.differs
                self.unstored |= not pair.differs
                if pair.differs:
                    self._look_at(pair)
                if row.listed:  # any other may be a display, which never reads the same
                    self._digest = binascii.crc32(f" {row.index} {pair.set} {pair.other}".encode(), self._digest)
        return [pair for pair in pairs if pair.differs]

    def _look_at(self, change: "Pair") -> None:
        """Note what the user should know of one change."""
        row = change.row
        self._changes_others |= row.index in self.cloning.first or row.index in self.cloning.mapping
        if row.index in self.cloning.first:
            self.work.note(f"{row} can change other settings. Those that are restored are mended afterwards.")
        if row.has("rated") and len(self._rated_numbers) < MAX_RATED_LISTED:
            self._rated_numbers.append(row.param or str(row.index))
            if not self.args.get("confirm"):  # only a plan that is shown lists their values
                self._rated.append(change.entry("to", "from"))
        old = change.other
        grown = isinstance(old, exact.Exact) and old.places == 3 and change.value == old.digits
        if grown and len(self._suspects) < MAX_SUSPECTS_NAMED:
            self._suspects.append(f"{row.param} from {old} to {change.value}")

    def size_warning(self) -> str | None:
        if not self._rated_numbers or self.other_size is False:
            return None
        named = ", ".join(sorted(set(self._rated_numbers)))
        if self.other_size:
            return (
                "THE FILE IS FROM A UNIT OF ANOTHER SIZE. These settings depend on the size, and wrong ones can "
                f"destroy the motor: {named}. Check each against the motor's nameplate."
            )
        return (
            f"These settings depend on the size of the unit and its motor: {named}. The bridge cannot tell whether "
            "the file is from the same size. Check each against the motor's nameplate."
        )

    async def _note_what_the_file_lacks(self) -> None:
        """A whole backup of an older drive, or by an older bridge, lacks the later settings."""
        lacking = set()
        for row in self.drive.catalog.rows() if self.backup.is_whole and self.cloning.has_later_settings else ():
            await self.work.pause()
            if row.has("later") and is_setting(row) and not await self.backup.setting(row.index):
                lacking.add(row.param or str(row.index))
        if lacking:
            self.work.note(f"The file lacks these settings, so it does not restore them: {', '.join(sorted(lacking))}.")

    async def _could_start(self) -> bool:
        if any(flag in self._flags for flag in COULD_START):
            return True
        if "steers" not in self._flags:
            return False
        return await start_risk.waits_for_setpoint(self.drive)

    async def summarise(self) -> "dict[str, Any]":
        drive, note = self.drive, self.work.note
        other_model = await is_other_model(self.reader, self.backup)
        self.other_size = other_model if self.cloning.model_tells_size else None
        if self._suspects:
            note(
                f"A spreadsheet may have dropped decimal points: the file takes {', '.join(self._suspects)}. "
                "Check its other values too."
            )
        could_start = await self._could_start()
        if could_start:
            note("Some of these settings could start the motor. Take the drive's enable away first.")
        if self._unknown:
            named = ", ".join(self._unknown[:MAX_UNKNOWN_NAMED]) + " and more" * (
                len(self._unknown) > MAX_UNKNOWN_NAMED
            )
            note(f"These are not marked as settings, and could start the motor: {named}.")
        if self.args.get("unlisted"):
            note("The bridge cannot know what unlisted parameters do: some may be commands.")
        if self.cloning.store >= 0:
            await self.reader.read((drive.known(drive.watchdog_mark[0]),))  # notes a leftover
            self.unstored |= bool(drive.station.ram_only)
            note("The drive stores everything at once, so also whatever went to RAM alone before.")
        for text in await self.cloning.advice(drive, self._flags):
            note(text)
        if warning := self.size_warning():
            note(warning)
        await self._note_what_the_file_lacks()
        # A `confirm` counts only for a plan that has warned of a start.
        plan = binascii.crc32(f"{self._choices} {could_start}".encode(), self._digest)
        return {
            "plan": f"{plan:08x}",
            "rated": self._rated,
            "other_size": self.other_size,
            "size_warning": warning,
            "not_compared": self.backup.unread,
            "notes": self.backup.notes + self.work.notes,
        }

    def line_now(self) -> "dict[str, Any]":
        """Link settings may have moved the drive."""
        drive = self.drive
        return dict(drive.line, address=drive.address, baud=drive.link.baud, format=drive.link.format)

    async def is_running(self) -> bool | None:
        """None for a family that has no status."""
        drive = self.work.bridge.drives.reach(self.line_now())  # a status chooses its own data set
        if any(station.run for station in drive.drives.overlapping(drive.station)):
            return True
        try:
            status = drive.part("status")
        except BridgeError as error:
            if error.code != "unsupported":
                raise
            return None
        return (await status.read(drive))["state"] in ("running", "stopping")

    async def require_standstill(self) -> None:
        if await self.is_running():
            raise BridgeError("busy", "The motor is running. Stop it before a restore.")

    async def leave_trace(self, saved: str | None) -> None:
        """With None, remove it."""
        storage, path = self.work.bridge.storage, f"{way_back.TRACES}/{self._place}"
        only_for = self._trace[2] if self.way_back else self._choices * self.is_small()
        # The restore itself may change a name plate that is a setting, such as a Bonfiglioli's configuration.
        may_change = any(index in self.cloning.first for index in self.cloning.nameplate)
        unit = saved and json.dumps({} if may_change else await units.identify(self.drive))
        async with self.drive.bus.idle():
            if saved:
                storage.replace(path, [f"{saved} {self.rewrite_all} {only_for} {unit}".encode()], False)
            else:
                storage.remove(path)


async def open_plan(reader: Reader, file: "BinaryIO", name: str) -> Plan:
    """Refuses a file that does not fit, and a drive whose motor runs."""
    work, drive = reader.work, reader.drive
    backup = BackupFile(file, name, work.pause, work.bridge.drives.catalog)
    await backup.scan(drive.named_family)
    plan = Plan(reader, backup)
    await work.bridge.shared(Upkeep).settle(work.request.drive())
    await plan.require_standstill()
    return plan


async def _show(plan: Plan) -> "Listing":
    args = plan.args
    subject = (plan.backup.checksum, plan.drive.name, bool(args.get("link")), bool(args.get("unlisted")))

    async def summarise() -> "dict[str, Any]":
        return dict(await plan.summarise(), storing=plan.unstored and not plan.writes)

    page, result = await paged(plan.work, subject, plan.backup.blocks(), plan.changes, summarise, "to", "from")
    if result.pop("storing"):
        if result["next"] is None and args.get("offset", 0) <= result["total"]:
            page.append(jsontext.dumps(dict(STORING, **{"from": "not stored"})).encode())
        result["total"] += 1
    return result, "changes", page


async def show_plan(request: "Request") -> "Listing":
    reader, name = Reader(Work(request)), folder.file_name(request.args["file"])
    with folder.Reading(request.bridge, name) as file:
        plan = await open_plan(reader, file, name)
        await plan.begin()
        return await _show(plan)
