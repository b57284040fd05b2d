"""Backup and restore on the pDRIVE."""

from ..interface.cloning import Cloning
from . import MODBUS_STATION, STATION, STORE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..tables.catalog import Raw, Row


class PdriveCloning(Cloning):
    not_held = ("The parameter set that is not active.",)
    model_tells_size = True
    nameplate = (19, 296)  # F1.05 serial number, and the rated current
    serial = (19,)
    hours = (158,)  # A5.07
    first = (495, 496, 528, 529)  # B3.01 mains voltage, B3.02 control mode, B4.01 motor type, B4.02 motor selection
    # What the analog and digital inputs, the bus references and the free control bits are used for.
    exclusive = (
        tuple(range(741, 762, 5)) + tuple(range(767, 781)) + tuple(range(1324, 1357, 4)) + tuple(range(1397, 1402))
    )
    store = STORE
    link_needs = {1301: 1, STATION: MODBUS_STATION}  # D6.01 and F6.03
    station = STATION

    def keeps_link(self, row: "Row", raw: "Raw") -> bool:
        return super().keeps_link(row, raw) and (row.index, raw) != (1305, 0)  # address 0 switches Modbus off


CLONING = PdriveCloning()
