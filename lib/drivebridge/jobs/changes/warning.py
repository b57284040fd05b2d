"""The sentence that status, backups and reports carry until a drive has been handed back."""

from .record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...context import Context
    from ...drives.interface.drive import Drive
    from .record import Change


def not_handed_back(drive: "Drive", fixes: "list[Change]") -> str:
    rows = ", ".join([str(drive.row(index)) for index in sorted({fix["index"] for fix in fixes})])
    return f"The drive is not under its own control: a fix for jogging has changed {rows}. Hand back undoes that."


def fix_warning(bridge: "Context", drive: "Drive") -> str | None:
    fixes = bridge.shared(Record).fixes(drive.line)
    return not_handed_back(drive, fixes) if fixes else None
