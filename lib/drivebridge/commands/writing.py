"""`write`."""

from ..drives.interface.cloning import cloning_of
from ..drives.tables.catalog import limits_note
from ..errors import BridgeError
from ..jobs.changes.log import Log
from ..jobs.changes.warning import loan_doubt
from ..jobs.motion.upkeep import Upkeep, doubtful_loans
from ..jobs.writing import values
from ..jobs.writing.side_effects import linked_rows
from ..jobs.writing.write import Writing, check_access
from .reading import find_row, selection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Context, Request
    from ..drives.interface.drive import Drive
    from ..drives.tables.catalog import Raw, Row


async def _checked(drive: "Drive", args: "dict[str, Any]") -> "list[tuple[Row, Raw]]":
    """Every row with its raw value, or an error before any is written."""
    key, items = selection(args)
    given = [name for name in ("value", "raw", "values") if name in args]
    if len(given) != 1 or (given[0] == "values") != (key[-1] == "s"):
        raise BridgeError("bad_request", "Give `value` or `raw` for one parameter, and `values` for a list.")
    wanted = args["values"] if "values" in args else [args[given[0]]]
    if len(wanted) != len(items):
        raise BridgeError("bad_request", f"`values` has {len(wanted)} items, but `{key}` has {len(items)}.")
    rows = [find_row(drive, key, item) for item in items]
    for row in rows:
        check_access(drive, row, args.get("confirm", False))
    await drive.prepare(rows)
    checked = []
    for place, row in enumerate(rows):
        if not row.type:
            drive.require_answers()
            await drive.read(row)  # only a reply shows how wide it is
        raw = args["raw"] if "raw" in args else values.to_raw(row, wanted[place])
        values.check(row, raw)
        checked.append((row, raw))
    return checked


async def _doubt_failures(drive: "Drive", items: "list[tuple[Row, Raw]]", results: "list[dict[str, Any]]") -> None:
    """A refused block may have set some values, so a failure stands only where the drive reads otherwise."""
    places = [place for place, result in enumerate(results) if "error" in result]
    try:
        backs = await drive.read_many([items[place][0] for place in places])
    except BridgeError as error:
        backs = [error] * len(places)
    for place, back in zip(places, backs):
        row, raw = items[place]
        if back == raw or isinstance(back, BridgeError):
            doubt = f"{row} may have been written by a block that the drive took in part. Read it to see."
            results[place] = row.result(BridgeError("outcome_unknown", doubt))


async def _write_one(writing: Writing, row: "Row", raw: "Raw") -> "dict[str, Any]":
    return await writing.put_and_watch(row, raw, await linked_rows(writing.drive, row))


async def _write_list(writing: Writing, items: "list[tuple[Row, Raw]]") -> "list[dict[str, Any]]":
    """Later values may rely on earlier ones, so the first failure ends it."""
    drive = writing.drive
    sent = refused = False
    if drive.answers and not any(row.needs_confirm() or row.has("guard") for row, _ in items):
        for row, raw in items:
            await writing.check(row, raw)
        try:
            sent = await drive.write_block(items, writing.persist)
        except BridgeError as error:
            refused = error.code == "refused"
            if not refused:
                raise BridgeError("outcome_unknown", "The values may have been written. " + error.message) from None
    results = []
    failure = None
    for row, raw in items:
        try:
            if failure:
                results.append(row.result(failure))
            else:
                results.append(await (writing.put(row, raw, True) if sent else _write_one(writing, row, raw)))
        except BridgeError as error:
            results.append(row.result(error))
            if not sent:
                failure = BridgeError("cancelled", f"Not written, because {row} failed before it.")
    if refused:
        await _doubt_failures(drive, items, results)
    return results


async def write(request: "Request") -> "dict[str, Any]":
    args, drive = request.args, request.drive()
    items = await _checked(drive, args)
    persist, confirm = args.get("persist", True), args.get("confirm", False)
    log = Log(request.bridge, drive, args.get("date"))
    result = await write_items(request.bridge, drive, items, "values" in args, persist, confirm, log)
    if unchecked := [row for row, raw in items if row.listed and row.lacks_limits(raw)]:
        result["notes"] = result.get("notes", []) + [limits_note(unchecked)]
    return result


async def write_unattended(bridge: "Context", drive: "Drive", items: "list[tuple[Row, Raw]]") -> None:
    """For a client that can neither confirm nor read a note. A drive that has a store command must carry it out."""
    cloning = cloning_of(drive)
    to_store = [cloning.store >= 0 and not row.has("volatile") for row, _ in items]
    if any(to_store) and not await cloning.stores_now(drive):
        raise BridgeError("busy", "This drive stores nothing while its motor runs, so nothing was written.")
    result = await write_items(bridge, drive, items, len(items) > 1, True, False, Log(bridge, drive, None))
    for outcome, must_last in zip(result.get("values", [result]), to_store):
        if "error" in outcome:
            raise BridgeError(outcome["error"]["code"], outcome["error"]["message"])
        if must_last and outcome["stored"] == "ram":
            raise BridgeError("refused", "The drive has taken the value, but has not stored it.")


async def _settle_loans(bridge: "Context", drive: "Drive", persist: bool, confirm: bool) -> list[str]:
    """A lasting write cannot go ahead while a run may have left the drive's saving off. Gives notes."""
    upkeep = bridge.shared(Upkeep)
    await upkeep.settle(drive)
    for loan in doubtful_loans(drive)[:1] if persist else ():
        if cloning_of(drive).saving in [setting[0] for setting in loan.changes()]:
            doubt = loan_doubt(drive, loan)
            if not confirm:
                question = 'If it is that drive, repeat with "confirm": true, which puts its settings back first.'
                raise BridgeError("confirm_required", f'{doubt} {question} If not, use "persist": false.')
            await upkeep.return_doubtful(drive)
            return [doubt + " The settings have been put back."]
    return []


async def write_items(
    bridge: "Context",
    drive: "Drive",
    items: "list[tuple[Row, Raw]]",
    as_list: bool,
    persist: bool,
    confirm: bool,
    log: Log,
) -> "dict[str, Any]":
    """Write what `check_access` and `values.check` have passed, and give the result of `write`."""
    notes = await _settle_loans(bridge, drive, persist, confirm)
    rows = [row for row, _ in items]
    await log.begin(rows)
    async with Writing(drive, rows, persist, confirm) as writing:
        await writing.refuse_a_start(items)
        for row in rows:
            writing.spare_eeprom(row)
        results: list[dict[str, Any]] = []
        writing.before_send = log.before
        try:
            results = await _write_list(writing, items) if as_list else [await _write_one(writing, *items[0])]
            if any("error" not in result for result in results):
                await writing.store(results)
        except BridgeError as error:
            results = results or [{"error": error.describe()}] * len(items)
            raise
        finally:
            await log.after(rows, results, persist, writing.dragged)
    result = {"values": results} if as_list else results[0]
    notes += writing.notes
    return dict(result, notes=notes) if notes else result
