"""Uploading, checking, storing and removing a profile. A stored one is replaced only once the new one is whole."""

from ...drives.families import FAMILIES, PROFILE_ENDING, PROFILE_FOLDER, SHIPPED_PROFILES
from ...drives.profile.rows import add_flags, cells_of, line_of
from ...drives.profile.tables import HEADING
from ...errors import BridgeError
from ...storage import DRAFT, flash_error
from ...table import MAX_LINE_BYTES
from ..backups.settings_reader import Work
from .drafts import UPLOAD, Draft, TableDraft, Upload
from .listing import describe
from .preview import live_values
from .reading import MAX_ROWS, too_many_rows

try:
    from .makers.reading import MakersReading as Reading
except ImportError:  # A board that lacks the room takes tidy profiles, which the command line makes.
    from .reading import Reading  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Context, Request

MAX_PROFILES = 16
MAX_FILE_BYTES = 400_000
MAX_LINES = 3 * MAX_ROWS  # Titles and empty rows count here, so that an upload can be refused while it arrives.


def profile_name(given: str) -> str:
    name = given.lower()
    if not ("a" <= name[0] <= "z" and all("a" <= each <= "z" or each in "0123456789_-" for each in name)):
        raise BridgeError(
            "bad_request",
            f"`{given}` cannot be a profile's name. Use letters, digits, - and _, and start with a letter.",
        )
    return name


def _require_own(name: str, stored: list[str]) -> None:
    if name in FAMILIES or (name in SHIPPED_PROFILES and name not in stored):
        raise BridgeError(
            "forbidden", f"`{name}` is built in, and stays as it is. A profile of your own needs another name."
        )


def _require_unused(request: "Request", name: str) -> None:
    drives = request.bridge.drives
    if any(station.run and station.run.drive.profile_name == name for station in drives.stations.values()):
        raise BridgeError("busy", f"The bridge is running a motor by the profile `{name}`. Stop it first.")
    owed = [loan for loan in drives.loans.all if loan.open and loan.line["family"] == name]
    if owed and not request.args.get("confirm"):
        raise BridgeError(
            "confirm_required",
            f"`{name}:{owed[0].line['address']}` may still hold a run's temporary settings. Only this profile can "
            'give them back. Connect it and `stop` it, or repeat with "confirm": true to leave them.',
        )


async def _sweep(bridge: "Context") -> None:
    async with bridge.bus.idle():
        for name in bridge.storage.names(PROFILE_FOLDER):
            if name.endswith(DRAFT):
                bridge.storage.remove(PROFILE_FOLDER + "/" + name)


async def _replace(request: "Request", name: str, draft: TableDraft | None) -> None:
    """The index goes first and comes last. Without it a table is indexed in RAM, so a power cut loses nothing."""
    bridge, stem = request.bridge, PROFILE_FOLDER + "/" + name
    storage, loans = bridge.storage, bridge.drives.loans
    _require_unused(request, name)
    noted = [loan for loan in loans.all if loan.line["family"] == name]
    for loan in noted:
        loans.close(loan)
    if noted:
        await loans.save()
    async with bridge.bus.idle():
        _require_unused(request, name)
        bridge.drives.profiles.forget(name)
        try:
            storage.remove(stem + ".idx")
            if draft:
                storage.publish(draft.table.name)
                storage.publish(draft.index.name)
            else:
                storage.remove(stem + PROFILE_ENDING)
        except OSError as error:
            raise flash_error(error) from None


async def checked(reading: Reading, name: str) -> "dict[str, Any]":
    """A refusal for mistakes says what each column was taken for, too."""
    try:
        await reading.run()
    except BridgeError as error:
        if "mistakes" in error.details:
            error.details.update(reading.report())
        raise
    result = dict(describe(name, reading.rule_rows.rules), **reading.report())
    return dict(result, registers=reading.registers, notes=reading.findings.notes())


async def _take_in(request: "Request", name: str, stores: bool) -> "dict[str, Any]":
    bridge, work = request.bridge, Work(request)
    draft = TableDraft(bridge, PROFILE_FOLDER + "/" + name)

    async def pause(done: int) -> None:
        work.progress(done, 100)
        await work.pause()

    async def write(line: str) -> None:
        if stores and not reading.findings.mistakes:
            await draft.add_line(line)

    with bridge.storage.read(UPLOAD + DRAFT) as file:
        reading = Reading(file, name, pause, write, request.args)
        result = await checked(reading, name)
    result["stored"] = stores
    if "drive" in request.args:
        values = await live_values(request, reading)
        result["rows"] = [dict(row, **value) for row, value in zip(result.get("rows", values), values)]
    if stores:
        async with bridge.bus.idle():
            bridge.storage.remove(UPLOAD + DRAFT)
        work.stage(90, 100)
        await draft.finish(work.pause, work.progress)
        await _replace(request, name, draft)
    return result


def _require_room(request: "Request", name: str) -> None:
    stored = request.bridge.drives.profiles.stored()
    _require_own(name, stored)
    _require_unused(request, name)
    if name not in stored and len(stored) >= MAX_PROFILES:
        raise BridgeError("too_large", f"The bridge stores at most {MAX_PROFILES} profiles. Remove one first.")


async def upload_piece(request: "Request", name: str, data: bytes, stores: bool) -> "dict[str, Any]":
    """The `final` piece has the profile checked, and stored if `stores`."""
    bridge, offset = request.bridge, request.args.get("offset", 0)
    upload = bridge.shared(Upload)
    if stores and (not offset or request.args.get("final")):
        _require_room(request, name)
    if not offset:
        await _sweep(bridge)
        upload.draft, upload.name, upload.lines = Draft(bridge, UPLOAD), name, 0
    # Over HTTP each piece comes from a new client.
    elif upload.name != name or not (upload.client is request.session or not (upload.client and upload.client.lasting)):
        raise BridgeError("bad_request", f"No upload of `{name}` is under way here. Start at `offset` 0.")
    elif offset != upload.draft.size:
        raise BridgeError(
            "bad_request", f"The upload of `{name}` goes on at `offset` {upload.draft.size}, not {offset}."
        )
    upload.client = request.session
    upload.lines += max(data.count(b"\n"), data.count(b"\r"))
    goes_on = False
    try:
        if offset + len(data) > MAX_FILE_BYTES:
            raise BridgeError("too_large", f"A profile's file holds at most {MAX_FILE_BYTES} bytes.")
        if upload.lines > MAX_LINES:
            raise too_many_rows()
        await upload.draft.write(data)
        if request.args.get("final"):
            await upload.draft.flush()
            return await _take_in(request, name, stores)
        goes_on = True
        return {"size": upload.draft.size}
    finally:
        if not goes_on:
            upload.name, upload.client = "", None
            await _sweep(bridge)


def _require_stored(request: "Request", name: str) -> None:
    stored = request.bridge.drives.profiles.stored()
    if name not in stored:
        _require_own(name, stored)
        raise BridgeError("bad_request", f"There is no stored profile `{name}`. `profiles` lists them.")


async def mark_settings(request: "Request", name: str, indexes: list[int]) -> None:
    """Give these rows the flag `setting`. It takes no other flag away."""
    bridge, work = request.bridge, Work(request)
    _require_stored(request, name)
    _require_unused(request, name)
    draft = TableDraft(bridge, PROFILE_FOLDER + "/" + name)
    try:
        await draft.add_line(HEADING.replace(" ", "\t"))
        for _, line in bridge.drives.profiles.read(name).own.codes.lines():
            await work.pause()
            if line[0] <= "9" and int(line.partition("\t")[0]) in indexes:
                cells = cells_of(line.encode())
                add_flags(cells, b"setting")
                line = line_of(cells).decode()
                if len(line.encode()) > MAX_LINE_BYTES:
                    raise BridgeError("too_large", f"The row of index {cells[0].decode()} has no room for a flag.")
            await draft.add_line(line)
        await draft.finish(work.pause, work.progress)
        await _replace(request, name, draft)
    finally:
        bridge.shared(Upload).name = ""  # The sweep takes its draft too.
        await _sweep(bridge)


async def remove(request: "Request", name: str) -> list[str]:
    """Gives notes."""
    _require_stored(request, name)
    await _replace(request, name, None)
    orphans = [line["name"] for line in request.bridge.settings["drives"] if line["family"] == name]
    return [f"These saved drives need it, and work again once it is added: {', '.join(orphans)}."] * bool(orphans)
