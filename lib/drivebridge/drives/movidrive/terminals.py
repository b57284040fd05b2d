"""What a MOVIDRIVE's binary inputs mean for its motor. They can stop, reverse or override a run at any time."""

from . import INPUTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..interface.control import Control
    from ..tables.catalog import Raw

# Each bank: the display of its levels, the bit of its first input, and the settings that give the inputs' functions.
BASIC, OPTION = (INPUTS, 1, range(8335, 8340)), (8348, 0, range(8340, 8348))
ENABLE, CW, CCW, FIXED_1, FIXED_2 = 1, 2, 3, 4, 5
LEVELS_FOR_A_RUN = {ENABLE: 1, CW: 1, CCW: 0, FIXED_1: 0, FIXED_2: 0}  # The last three would override the setpoint.
STOP_WHEN_LOW = (11, 13, 14, 15)  # External fault, hold control and the two limit switches.
DI00 = "Terminal DI00 (controller inhibit)"


class Terminals:
    def __init__(self, control: "Control") -> None:
        self._control = control
        self._drive = control.drive
        self.is_enabled = False  # `look` has found DI00 high.
        self._watched: list[tuple[int, int, int]] = []  # Each is a display, a mask, and the levels under that mask.

    async def _read(self, bank: "tuple[int, int, range]") -> list[tuple[int, int, int]]:
        """Each input's setting, function and bit."""
        inputs = []
        for bit, index in enumerate(bank[2], bank[1]):
            inputs.append((index, await self._drive.get(index), 1 << bit))
        return inputs

    async def look(self, virtual_option: bool) -> None:
        """Add what the inputs lack to the run's needs.

        `virtual_option`: control word 2 stands in for the option card's inputs.
        """
        control, drive = self._control, self._drive
        basic = await drive.get(INPUTS)
        self.is_enabled = bool(basic & 1)
        if not self.is_enabled:
            control.lack(DI00, "low", "high")
        # A drive without the option card shows no high input there, and is spared eight reads.
        option = 0 if virtual_option else await drive.optional(OPTION[0])
        inputs = []
        for bank, levels in ((BASIC, basic), (OPTION, option)) if option else ((BASIC, basic),):
            mask = bank[1]  # DI00 is the bit below the basic unit's first input.
            for index, function, bit in await self._read(bank):
                inputs.append((index, function, bool(levels & bit)))
                if function in LEVELS_FOR_A_RUN or (function in STOP_WHEN_LOW and levels & bit):
                    mask |= bit
            self._watched.append((bank[0], mask, levels & mask))
        clockwise = any(function == CW and high for _, function, high in inputs)
        for index, function, high in inputs:
            if function == CCW and not high and not clockwise:  # With no direction given, the drive stops.
                control.need(index, function, 0)
            elif LEVELS_FOR_A_RUN.get(function, high) != high:
                control.need(index, function, 0)
                control.needs[-1]["must_be"] += ", or the terminal " + ("low" if high else "high")

    def enable_last(self) -> None:
        """Some fixes are refused once DI00 is high."""
        for need in self._control.needs:
            if need["name"] == DI00:
                need["must_be"] += ", but only after the settings are fixed"

    async def have_changed(self) -> bool:
        """Whether an input that matters has changed since `look`. That becomes a need."""
        for display, mask, levels in self._watched:
            if mask and await self._drive.get(display) & mask != levels:
                self._control.lack("Binary inputs", "changed during the run", "as they were at its start")
                return True
        return False

    async def would_enable(self, planned: "dict[int, Raw]") -> bool:
        """Whether the basic unit's inputs let the motor run, with the `planned` functions."""
        levels = await self._drive.get(INPUTS)
        high: list[int] = []
        low: list[int] = []
        for index, function, bit in await self._read(BASIC) if levels & 1 else ():
            (high if levels & bit else low).append(planned.get(index, function))
        has_direction = (CW in high) != (CCW in high) or not (CW in high + low or CCW in high + low)
        return bool(levels & 1) and ENABLE not in low and has_direction
