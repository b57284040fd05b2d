"""One shape of status for every family."""

from ...exact import decimal, ratio
from ...link import BACKGROUND
from ..advice import advise

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...drives.interface.drive import Drive

READINGS = ("hz", "rpm", "current_a", "current_percent", "dc_link_v", "temperature_c")
READING_NAMES = {
    "hz": ("Frequency", "Hz"),
    "rpm": ("Speed", "rpm"),
    "current_a": ("Current", "A"),
    "current_percent": ("Load", "%"),
    "dc_link_v": ("DC link", "V"),
    "temperature_c": ("Temperature", "°C"),
}


async def _warn_of_own_timeout(drive: "Drive", status: "dict[str, Any]") -> None:
    """Adds a warning, if merely looking has armed a watchdog that is the drive's own."""
    index, station = drive.timeout_index, drive.station
    is_armed = drive.watchdog_hears_reads or station.commanded
    if index < 0 or not is_armed or station.temporaries or not (timeout_ms := await drive.own_timeout_ms()):
        return
    alone = drive.drives.left_alone.get(station)
    care = (
        "The bridge does not feed it beside another master."
        if drive.bus.others.present()
        else "The bridge keeps it fed."
    )
    note = (
        f"The drive has its own bus timeout: {drive.known(index)} is {decimal(timeout_ms, 3)} s. "
        f"{alone[2] if alone else care} It may trip, and stop the machine, once the bridge is "
        "unplugged. Set that to 0 first, or stay connected until the machine may stop."
    )
    status.update({"own_timeout": True, "notes": status.get("notes", []) + [note]})


async def read_status(drive: "Drive") -> "dict[str, Any]":
    status: dict[str, Any] = {key: None for key in READINGS}
    status["warnings"] = []
    run = drive.station.run
    found = await drive.part("status").read(drive)
    if found["fault"] and found["fault"]["code"] == 0:  # A reset has come between the status word and the code.
        found = await drive.part("status").read(drive)
    status.update(found)
    is_poll = drive.link.priority == BACKGROUND
    for loan in drive.drives.loans_at(drive.station):
        drive.drives.loans.look_again(loan, drive.station.counters.get("timeouts", 0) if is_poll else None)
    word = status["status_word"]
    status["bits"] = [name for bit, name in drive.catalog.code_list("status_bits") if word >> bit & 1]
    speed = ratio(status["rpm"] or status["hz"] or 0)[0]
    status["direction"] = "forward" if speed > 0 else "reverse" if speed else None
    status["held"] = bool(run and run.is_running())
    if run and run.has_run and status["state"] == "running":
        status["control"] = "bus"
        if run.reason:
            status["state"] = "stopping"
    if not run:
        await _warn_of_own_timeout(drive, status)
    if drive.drives.on_status:
        await drive.drives.on_status(drive, status["fault"])
    return status


async def advised(drive: "Drive", status: "dict[str, Any]") -> "dict[str, Any]":
    """The status with `advice` on its fault. A tripped drive is asked again and again, so that is kept meanwhile."""
    fault, notes = status["fault"], drive.station.notes
    if not fault:
        notes.pop("advice", None)
        return status
    if notes.get("advice", ())[:2] != (drive.catalog, fault):
        advice = await advise(drive.catalog, fault)
        notes["advice"] = (drive.catalog, fault, dict(fault, advice=advice))
    return dict(status, fault=notes["advice"][2])
