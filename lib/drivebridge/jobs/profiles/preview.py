"""What a drive holds in a profile's first rows, before anything is stored."""

from ...drives.profile.tables import Profile, ProfileCatalog
from ...drives.tables.catalog import ACCESS
from ...errors import LINE_ERRORS, BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Request
    from ...drives.interface.drive import Drive
    from ...drives.tables.catalog import Row
    from .reading import Reading


class _Unstored(Profile):
    def __init__(self, reading: "Reading") -> None:
        super().__init__("modbus", ProfileCatalog("modbus", "drives/modbus/params"), reading.rule_rows.rules)
        self._rule_rows = reading.rule_rows

    def row_of(self, register: int) -> "Row":
        return self._rule_rows.row_of(register) if register >= 0 else super().row_of(register)


def _drive(request: "Request", reading: "Reading") -> "Drive":
    """The named drive, read through the new profile. One that is only `modbus:N` gets that profile's line settings."""
    drives, profile = request.bridge.drives, _Unstored(reading)
    given = request.drive()
    if drives.protocol_family(given.family).protocol != profile.protocol:
        raise BridgeError("bad_request", f"This profile is for a `{profile.base}` drive, which `{given.name}` is not.")
    given.require_answers()
    line = dict(given.line)
    if given.family != "modbus":
        line.update(baud=given.link.baud, format=given.link.format)
    drive = drives.reach_as(profile, line)
    drive.guard = request.check
    return drive


async def live_values(request: "Request", reading: "Reading") -> "list[dict[str, Any]]":
    values, drive = [], _drive(request, reading)
    for row in reading.first_rows:
        try:
            await drive.prepare((row,))
            values.append(row.result(None if row.cell(ACCESS) == "w" else await drive.read_surely(row)))
        except BridgeError as error:
            if error.code not in LINE_ERRORS + ("refused", "unsupported"):
                raise
            values.append(row.result(error))
    return values
