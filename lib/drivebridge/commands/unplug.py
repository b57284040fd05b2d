"""`unplug`: whether the bridge can leave this line now."""

from ..drives.families import FAMILIES
from ..drives.loan_notes import DAMAGED
from ..errors import BridgeError
from ..exact import decimal
from ..jobs.changes.record import Record
from ..jobs.changes.warning import FORGET
from ..jobs.live.feeding import Feeding
from ..jobs.motion.upkeep import Upkeep
from ..jobs.writing import values

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Context, Request
    from ..drives.tables.catalog import Row


def _entry(drive: str, text: str, advice: str, **more: "Any") -> "dict[str, Any]":
    return dict(more, drive=drive, text=text, advice=advice)


def _way_out(timeout: "Row") -> str:
    try:
        values.check(timeout, 0)
    except BridgeError:
        return f"See that the drive is set to ignore {timeout}"
    return f"Set {timeout} to 0"


async def armed_timeouts(bridge: "Context") -> "list[dict[str, Any]]":
    await bridge.shared(Feeding).settle()
    found = []
    for station, feeder in bridge.shared(Feeding).feeders.items():
        if station.timeout_ms and not station.run:
            drive, seconds = bridge.drives.reach(feeder.line), decimal(station.timeout_ms, 3)
            row = drive.known(drive.timeout_index)
            text = f"It may trip {seconds} s after the bridge has gone: its own bus timeout is armed."
            if drive.family not in FAMILIES:
                text += " If it is set to a fallback speed in place of a trip, its motor can start."
            advice = f"{_way_out(row)}, or stay connected until the machine may stop."
            found.append(_entry(bridge.drives.name_of(feeder.line), text, advice, seconds=seconds, index=row.index))
    return found


def _runs(bridge: "Context") -> "list[dict[str, Any]]":
    text, advice = "The bridge runs or stops its motor.", "Stop it, and wait until it stands."
    return [_entry(each.run.drive.name, text, advice) for each in bridge.drives.stations.values() if each.run]


def _fixes(bridge: "Context") -> "list[dict[str, Any]]":
    text = "It is not under its own control: a fix for jogging is in force."
    drives, record = bridge.drives, bridge.shared(Record)
    names = sorted({drives.name_of(fix) for fix in record.fixes()})
    return [_entry(name, text, f"Hand it back. {FORGET}") for name in names]


def _loans(bridge: "Context") -> "list[dict[str, Any]]":
    text = "It may still hold settings that the bridge has borrowed, and a run command."
    advice = f"Connect the drive that was jogged, and open its status. If you cannot, switch it off and on. {FORGET}"
    loans = bridge.drives.loans
    found = [_entry(bridge.drives.name_of(loan.line), text, advice) for loan in loans.all]
    return found + ([_entry("Any drive", DAMAGED, FORGET)] if loans.damaged else [])


async def unplug(request: "Request") -> "dict[str, Any]":
    bridge = request.bridge
    timeouts = await armed_timeouts(bridge)
    if request.args.get("save", True) and not bridge.moving:  # The bridge may lose its power next.
        await bridge.shared(Upkeep).save()
        await bridge.shared(Record).save(True)
    found = {"timeouts": timeouts, "fixes": _fixes(bridge), "loans": _loans(bridge), "runs": _runs(bridge)}
    job = bridge.job
    found["jobs"] = []
    if job and job.access == "change" and "drive" in job.args:
        text = f"`{job.command.name}` is at work."
        found["jobs"].append(_entry(job.args["drive"], text, "Wait until it has ended, or cancel it."))
    return dict(found, can_go=not any(found.values()))
