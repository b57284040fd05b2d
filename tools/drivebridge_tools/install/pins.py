"""One's own wiring: `--pins TX,RX,DE`."""

import re
from typing import NamedTuple

from ..errors import UserError

# Left out are the pins of the flash, the PSRAM, the USB port, the console and a Pico W's radio.
_OUTPUTS = {
    "ESP32": (0, 2, 4, 5, *range(12, 16), 18, 19, 21, 22, 23, 25, 26, 27, 32, 33),
    "ESP32S3": (*range(19), 21, *range(38, 43), *range(45, 49)),
    "RP2040": (*range(23), 26, 27, 28),
    "RP2350": (*range(23), 26, 27, 28),
}
_ONLY_INPUTS = {"ESP32": (34, 35, 36, 39)}
_PICO_TX = ((0, 12, 16, 28), (4, 8, 20))  # of each UART. The pin after such a pin can be its RX.


class Pins(NamedTuple):
    tx: int
    rx: int
    de: int | None

    def __str__(self) -> str:
        return ",".join(str(pin).lower() for pin in self)


def parse(text: str) -> Pins:
    found = re.fullmatch(r"(\d{1,3}),(\d{1,3})(?:,(\d{1,3})|,none)?", re.sub(r"\s|gp(io)?", "", text.lower()))
    if not found:
        raise UserError(f"`--pins` takes the GPIO numbers of TX, RX and DE, such as 4,5,6 or 4,5,none, not `{text}`.")
    return Pins(int(found[1]), int(found[2]), int(found[3]) if found[3] else None)


def constants(pins: Pins, chip: str, taken: tuple[int, ...]) -> dict[str, int | None]:
    """What changes in the board's file. `taken` are the pins that it holds high."""
    if len({*pins, *taken}) < len(pins) + len(taken):
        raise UserError(f"A pin cannot serve twice: {pins}." + f" The board itself uses {taken}." * bool(taken))
    made = {"TX": pins.tx, "RX": pins.rx, "DE": pins.de}
    usable = {"TX": _OUTPUTS[chip], "RX": _OUTPUTS[chip] + _ONLY_INPUTS.get(chip, ()), "DE": _OUTPUTS[chip]}
    if chip.startswith("RP"):
        made["UART"] = uart = int(pins.tx in _PICO_TX[1])
        usable["TX"] = tuple(sorted(_PICO_TX[0] + _PICO_TX[1]))
        usable["RX"] = tuple(pin + 1 for pin in _PICO_TX[uart] if pin + 1 in _OUTPUTS[chip])
    for role, choices in usable.items():
        if made[role] not in (*choices, None):
            raise UserError(f"GPIO {made[role]} cannot be {role} here. Take one of: {', '.join(map(str, choices))}.")
    return made
