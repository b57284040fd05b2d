"""All that keeps a drive from a run, said before anything is changed."""

from ...drives.interface.cloning import cloning_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...drives.interface.control import Control


async def find_needs(control: "Control") -> None:
    """After a poll: fills in `control.needs`. It only reads."""
    drive = control.drive
    if control.fault:
        fault = (await drive.part("status").read(drive))["fault"]
        control.lack("Fault", fault["text"] if fault else "present", "cleared by `reset`")
    elif control.output_on or control.speed:
        control.lack("Motor", "already turning, or its output is on", "stopped")
    await control.look()
    cloning = cloning_of(drive)
    for need in control.needs:
        if "fix" in need:
            row = drive.known(need["index"])
            if first := control.before_fix(row):
                need["first"] = first
            if control.refuses_fix(row):
                need["waits"] = True
            if need["index"] in (cloning.lock, cloning.station):
                need["unlocks"] = True
