"""The settings that a drive may change by itself when another one is written."""

from ...drives.interface.cloning import cloning_of, is_setting
from ...drives.tables.catalog import GROUP, UNIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...drives.interface.drive import Drive
    from ...drives.tables.catalog import Raw, Row

    Dragged = Sequence[tuple[Row, Raw, Raw]]  # Settings that have changed with another, with old and new values.

MOST_LINKED = 12
LINES_PER_TURN = 24


async def linked_rows(drive: "Drive", row: "Row") -> "list[Row]":
    """Limits that must agree have one unit, and stand in one group or both bear on the speed. The nearest are taken."""
    cloning, unit = cloning_of(drive), row.cell(UNIT)
    if row.index in cloning.mapping:
        return [drive.known(cloning.release)]
    rows: list[Row] = []
    if cloning.adjusts_limits and unit and is_setting(row):
        cell = f"\t{unit}\t"
        for count, (_, line) in enumerate(drive.catalog.params.lines()):
            if cell in line:
                other = drive.row(int(line.partition("\t")[0]))
                is_kin = other.cell(GROUP) == row.cell(GROUP) or (row.has("steers") and other.has("steers"))
                if is_kin and is_setting(other) and other.index != row.index:
                    rows = sorted(rows + [other], key=lambda each: abs(each.index - row.index))[:MOST_LINKED]
            if not count % LINES_PER_TURN:
                await drive.bus.make_way()
    return rows
