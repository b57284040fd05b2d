"""What each picture shows. A drive's terminals are from its maker's manual, and a board's pins from its file."""

from typing import Any

from ..install.boards import describe
from .drawing import BLUE, GREEN, INK, ORANGE, PURPLE, RED, Box, Face, Picture, Wire

BRIDGE, BRIDGE_RS232 = Box("Bridge", "or USB adapter"), Box("Bridge", "with a MAX3232")
D_SUB = Face("The socket, from the front. Check the numbers on your plug.", (range(5, 0, -1), range(9, 5, -1)))
RJ45 = Face("The plug: contacts towards you, latch behind, cable down.", (range(1, 9),))
PICO = Face("The Pico's pins, from above.", (range(40, 20, -1), range(1, 21)), "USB")
PICO_GROUND, PICO_3V3 = 3, 36
SWAP = "If no drive answers, swap the two data wires."
BONFIGLIOLI_NOTES = (
    f"The manual does not say whether A or B is +. {SWAP}",
    "Set switch S1 to ON at the first and the last unit only. Earth the cable's braided shield at both ends.",
)


def _rs485(
    labels: tuple[str, str, str], pins: tuple[int, int, int] | None = None, is_certain: bool = True, part: str = ""
) -> tuple[Wire, Wire, Wire]:
    plus, minus, ground = pins or (None, None, None)
    return (
        Wire("A (+)", labels[0], BLUE, (None, plus), is_certain, part),
        Wire("B (−)", labels[1], ORANGE, (None, minus), is_certain),
        Wire("GND", labels[2], INK, (None, ground)),
    )


def _rs232(receives: int, sends: int) -> tuple[Wire, ...]:
    return (
        Wire("T1OUT", f"Pin {receives}: drive receives", GREEN, (None, receives), is_certain=False),
        Wire("R1IN", f"Pin {sends}: drive sends", PURPLE, (None, sends), is_certain=False),
        Wire("GND", "Pin 5: ground", INK, (None, 5)),
    )


_PLUS, _MINUS, _GROUND = _rs485(("Terminal 67", "Terminal 68", "0 V of the electronics"), is_certain=False)
DRIVES = {
    "movitrac31": Picture(
        "SEW MOVITRAC 31, RS-485",
        (BRIDGE, Box("MOVITRAC 31", "UST 11A, FEA 31 or FIO 31")),
        ((_PLUS, _MINUS, _GROUND._replace(is_certain=False)),),
        (
            f"The manual does not say which terminal is +. {SWAP}",
            "It names no ground terminal either: see the label of your option.",
            "Add no terminator. The option has its own.",
        ),
    ),
    "movitrac31_rs232": Picture(
        "SEW MOVITRAC 31, RS-232",
        (BRIDGE_RS232, Box("MOVITRAC 31", "USS 11A")),
        (_rs232(receives=3, sends=2),),
        (f"The directions are those of a straight cable to a PC. {SWAP}", "One drive, and at most 5 m of cable."),
        face=D_SUB,
    ),
    "movidrive": Picture(
        "SEW MOVIDRIVE",
        (BRIDGE, Box("MOVIDRIVE", "terminal strip X13")),
        (_rs485(("X13:10, RS-485 +", "X13:11, RS-485 −", "X13:9, ground")),),
        ("Add no terminator.",),
    ),
    "pdrive": Picture(
        ">pDRIVE< MX eco",
        (BRIDGE, Box("MX eco", "RJ45 socket")),
        (_rs485(("Pin 4: D1", "Pin 5: D0", "Pin 8: common"), (4, 5, 8), part="120 Ω + 1 nF in series"),),
        (
            "In a standard network cable, 4 is blue, 5 is white-blue and 8 is brown.",
            "Fit the terminator at each end of the line. The port is not isolated.",
        ),
        "Connect no other pin: that can damage the drive. A whole patch cable needs the maker's T-adapter.",
        RJ45,
    ),
    "bonfiglioli": Picture(
        "Bonfiglioli ACT or ACU with a CM-485T",
        (BRIDGE, Box("CM-485T", "terminals X310")),
        (_rs485(("Terminal 1 or 2: A", "Terminal 3 or 4: B", "Terminal 6: 0 V"), is_certain=False),),
        (*BONFIGLIOLI_NOTES, "The shield goes to terminal 7."),
        "Leave terminal 5 free: it carries +5 V.",
    ),
    "bonfiglioli_dsub": Picture(
        "Bonfiglioli ACT or ACU with a CM-485 DB9",
        (BRIDGE, Box("CM-485 DB9", "D-sub socket X310")),
        (_rs485(("Pin 7 or 8: A", "Pin 1 or 2: B", "Pin 3: 0 V"), (7, 1, 3), is_certain=False),),
        (*BONFIGLIOLI_NOTES, "The shield goes to the plug's housing."),
        "Leave pin 5 free: it carries +5 V.",
        D_SUB,
    ),
    "bonfiglioli_rs232": Picture(
        "Bonfiglioli ACT or ACU with a CM-232",
        (BRIDGE_RS232, Box("CM-232", "D-sub socket X310")),
        (_rs232(receives=2, sends=3),),
        (f"This follows the manual's table of pins. Its straight cable to a PC would need the opposite. {SWAP}",),
        face=D_SUB,
    ),
    "modbus": Picture(
        "Any Modbus RTU drive",
        (BRIDGE, Box("Drive", "see its manual")),
        (_rs485(("D1, or +", "D0, or −", "Common, or 0 V"), part="120 Ω"),),
        (
            f"Makers disagree on which wire is A. {SWAP}",
            "Fit the terminator at each end of the line, unless the device there has its own.",
        ),
    ),
}

PICOS = {"pico2_w": "Pico 2 W", "pico2": "Pico 2", "pico_w": "Pico W", "pico": "Pico"}
MODULES = {"esp32_psram": "ESP32", "esp32s3_psram": "ESP32-S3"}
# These boards come with a transceiver. Each has its title, its processor, and a note of its own.
READY_MADE = {
    "waveshare_esp32s3": (
        "Waveshare ESP32-S3-RS485-CAN",
        "ESP32-S3",
        "Use the RS-485 terminals, and not those for CAN. They are isolated: do not take their ground from the supply.",
    ),
    "waveshare_pico_2ch": ("Waveshare Pico-2CH-RS485", "Any Pico", "Plug the Pico in, and use channel 0."),
    "m5_atoms3": ("M5Stack AtomS3 Lite on the ATOMIC RS485 base", "AtomS3 Lite", "Plug the Atom into the base."),
    "m5_atom": ("M5Stack ATOM Lite on the ATOMIC RS485 base", "ATOM Lite", "Plug the Atom into the base."),
    "lilygo_tcan485": ("LilyGO T-CAN485", "ESP32", "Use the RS-485 terminals, and not those for CAN."),
}
TO_DRIVE = (Wire("A", "+", BLUE), Wire("B", "−", ORANGE), Wire("GND", "0 V", INK))


def _from_pico(gpio: int, to: str, colour: str, part: str = "") -> Wire:
    if gpio > 15:
        raise ValueError(f"Only the side of a Pico with GP0 to GP15 can be drawn, not GP{gpio}.")
    pin = gpio + 1 + (gpio + 2) // 4  # Pins 3, 8, 13 and 18 are ground.
    return Wire(f"GP{gpio}, pin {pin}", to, colour, (pin, None), part=part)


PICO_SUPPLY = (
    Wire(f"GND, pin {PICO_GROUND}", "GND", INK, (PICO_GROUND, None)),
    Wire(f"3V3, pin {PICO_3V3}", "VCC", RED, (PICO_3V3, None)),
)


def _with_max3485(name: str, board: dict[str, Any]) -> Picture:
    signals = (
        _from_pico(board["TX"], "DI", GREEN),
        _from_pico(board["RX"], "RO", PURPLE),
        _from_pico(board["DE"], "DE and /RE", "#0e7490", "10 kΩ"),
    )
    return Picture(
        f"Raspberry Pi {name} and a MAX3485",
        (Box(name), Box("MAX3485", "3.3 V module"), Box("Drive")),
        (signals + PICO_SUPPLY, TO_DRIVE),
        ("Join DE and /RE. The resistor keeps the line free while the Pico starts.",),
        "Do not use the 5 V MAX485: its RO would put 5 V on the Pico.",
        PICO,
    )


def _module_with_max3485(name: str, board: dict[str, Any]) -> Picture:
    wires = (
        Wire(f"GPIO{board['TX']}", "DI", GREEN),
        Wire(f"GPIO{board['RX']}", "RO", PURPLE),
        Wire(f"GPIO{board['DE']}", "DE and /RE", "#0e7490", part="10 kΩ"),
        Wire("GND", "GND", INK),
        Wire("3V3", "VCC", RED),
    )
    return Picture(
        f"An {name} with PSRAM and a MAX3485",
        (Box(name, "with PSRAM"), Box("MAX3485", "3.3 V module"), Box("Drive")),
        (wires, TO_DRIVE),
        (f"Join DE and /RE. The resistor keeps the line free while the {name} starts.",),
        f"Do not use the 5 V MAX485: its RO would put 5 V on the {name}.",
    )


def _with_max3232(board: dict[str, Any]) -> Picture:
    signals = (_from_pico(board["TX"], "T1IN", GREEN), _from_pico(board["RX"], "R1OUT", PURPLE))
    to_drive = (Wire("T1OUT", "In", GREEN), Wire("R1IN", "Out", PURPLE), Wire("GND", "0 V", INK))
    return Picture(
        "Any Raspberry Pi Pico and a MAX3232, for RS-232",
        (Box("Any Pico"), Box("MAX3232", "3.3 V module"), Box("Drive")),
        (signals + PICO_SUPPLY, to_drive),
        ("The drive's own picture has the pins of its socket.",),
        "Never wire RS-232 straight to the Pico.",
        PICO,
    )


def _ready_made(title: str, processor: str, note: str, board: dict[str, Any]) -> Picture:
    prefix = "GP" if board["PLATFORM"] == "rp2" else "GPIO"
    inside = [Wire(f"{prefix}{board[key]}", key, INK) for key in ("TX", "RX", "DE") if board[key] is not None]
    inside += [Wire(f"{prefix}{gpio}", "Held high", INK) for gpio in board["ENABLE"]]
    return Picture(
        title,
        (Box(processor), Box("RS-485", "screw terminals"), Box("Drive")),
        (tuple(inside), (*TO_DRIVE[:2], TO_DRIVE[2]._replace(is_certain=False))),
        (
            "Connect GND if the board has a ground terminal for RS-485.",
            note,
            "Go by the board's labels: its terminals may be in another order.",
            "The built-in pins have not been tried on a real board.",
        ),
        is_one_unit=True,
    )


def pictures() -> dict[str, Picture]:
    """Each picture, by the name of its file."""
    return {
        **DRIVES,
        **{board: _with_max3485(name, describe(board)) for board, name in PICOS.items()},
        **{board: _module_with_max3485(name, describe(board)) for board, name in MODULES.items()},
        "pico_rs232": _with_max3232(describe("pico_rs232")),
        **{board: _ready_made(*words, describe(board)) for board, words in READY_MADE.items()},
    }
