"""Finding every mistake of a file as it arrives, where `diff` and `restore` stop at the first."""

from ...errors import BridgeError
from ...storage import DRAFT
from ..writing import values
from . import folder as folder
from .file import BackupFile, Setting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Request


def _check_limits(backup: BackupFile, setting: Setting) -> None:
    row = setting.row
    if setting.must_fit_limits():
        for data_set, value in setting.values.items():
            try:
                values.check(row, values.to_raw(row, value))
            except BridgeError as error:
                backup.object_to(backup.refusal(setting.numbers[data_set], error.message, error.code))


async def check_upload(request: "Request", name: str, notes: list[str]) -> "list[dict[str, Any]]":
    """The draft's mistakes, in the order of its rows. One that concerns the whole file has no `row`."""
    bridge = request.bridge
    mistakes: dict[int, dict[str, Any]] = {}
    fallback = bridge.drives.line_of(request.args["drive"])["family"] if "drive" in request.args else None
    with folder.open_file(bridge, name + DRAFT) as file:
        try:
            backup = BackupFile(file, name, bridge.bus.make_way, bridge.drives.catalog)
            family = await backup.named_family() or fallback
            if family not in bridge.drives.family_names():
                lack = f"needs the profile `{family}`" if family else "names no family"
                notes.append(f"`{name}` {lack}, so its rows were not checked.")
                return []
            backup.mistakes = mistakes
            await backup.scan(family)
            for block in backup.blocks():
                for setting in await backup.block(block):
                    _check_limits(backup, setting)
            notes += backup.notes
        except BridgeError as error:
            mistakes[0] = {"code": error.code, "message": error.message}
    return [mistakes[row] for row in sorted(mistakes)]
