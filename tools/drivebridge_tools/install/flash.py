"""`drivebridge flash`: the one way onto a board. It chooses the install, and keeps what the user has stored."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

from ..client import Client
from ..errors import LinkError, UserError
from ..qr import show_access
from ..transports import find_board, open_device
from . import boot_loader, image, repl
from .boards import FIRMWARES, boards, describe, dotted, firmwares_for
from .files import board_files
from .image import needs
from .image.formats import Label, label_for, read_label
from .pins import Pins
from .upload import upload

FILES_HEAP_BYTES = 1_000_000
MPY_VERSION = 6
START_WAIT_S = 60
RADIO_WAIT_S = 15
BOOTSEL = "hold BOOTSEL while you plug the Pico in, and run `flash` again."


def _stock_advice(firmware: str, device: str) -> str:
    stock, _, variant = firmware.partition("-")
    chip = FIRMWARES[firmware].chip
    if FIRMWARES[firmware].port == "rp2":
        return f"If it has no MicroPython, {BOOTSEL}"
    return (
        f"Download MicroPython {dotted(FIRMWARES[firmware].oldest)} from https://micropython.org/download/{stock}/"
        + f", in the variant {variant} or the one for your PSRAM" * bool(variant)
        + ". Then run these, and `flash` again. Do not erase the flash, as that takes the settings and backups.\n"
        + "    pipx install esptool\n"
        + f"    esptool --port {device} write_flash {boot_loader.ESP32_ADDRESSES[chip]} FILE.bin"
    )


def identify(board: str, facts: repl.Facts) -> str:
    """MicroPython's name for the board that has answered. A Pico is known by its filesystem, which has to stay."""

    def fitting(name: str) -> list[str]:
        wanted = (facts.chip, facts.filesystem_bytes)
        return [
            each for each in firmwares_for(name) if (FIRMWARES[each].chip, FIRMWARES[each].filesystem_bytes) == wanted
        ]

    if found := fitting(board):
        return found[0]
    others = ", ".join(filter(fitting, boards())) or "none"
    said = f"`{board}` does not fit this {facts.machine}. That fits: {others}."
    if facts.filesystem_bytes and facts.chip in describe(board)["CHIPS"]:
        said += f" Its filesystem lies elsewhere, and would be lost. To go on even so, download its backups, {BOOTSEL}"
    raise UserError(said)


def check_wiring(label: Label, facts: repl.Facts, pins_given: bool) -> None:
    """An update must not quietly go back to the usual pins, as something else may be wired to those."""
    if facts.board == label.board and facts.pins != label.pins and not pins_given:
        raise UserError(f"This bridge has the pins {facts.pins}, not {label.pins}. Say with `--pins` which are right.")


def check_for_files(firmware: str, facts: repl.Facts, device: str) -> None:
    if facts.install == "image":
        problem = "This board runs an image. Update that with `--image` or `--micropython`, or go back to files."
    elif facts.version < FIRMWARES[firmware].oldest or facts.mpy_version != MPY_VERSION:
        problem = f"The bridge does not run on this board's MicroPython {dotted(facts.version)}."
    elif facts.heap_bytes < FILES_HEAP_BYTES:
        problem = (
            f"This board has {facts.heap_bytes // 1000} kB of heap, and needs 1 MB. Its PSRAM is missing or unused."
        )
    else:
        return
    raise UserError(f"{problem} {_stock_advice(firmware, device)}")


def _greet(device: str) -> None:
    deadline = time.monotonic() + boot_loader.WAIT_S
    while True:  # A port that has just appeared may not open yet.
        try:
            transport = open_device(device)
            break
        except LinkError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
    with Client(transport, greet=START_WAIT_S) as client:
        hello = client.hello
        print(f"Drivebridge {hello['version']} is running on the {hello['board']}, as the {hello['install']} install.")
        deadline = time.monotonic() + RADIO_WAIT_S
        while hello.get("network", {}).get("mode") in ("starting", "joining") and time.monotonic() < deadline:
            time.sleep(0.5)
            hello = client.request("hello")
        if network := hello.get("network"):
            if network["problem"]:
                print(network["problem"])
            address = network["address"] if network["mode"] == "join" else None
            show_access(client.request("config", secrets=True), address)


def _flash_files(board: str, device: str, pins: Pins | None) -> None:
    firmware = describe(board)["FIRMWARE"]
    files = board_files(board, pins=pins)
    with repl.interrupted(device, _stock_advice(firmware, device)) as link:
        facts = repl.ask_facts(link)
        identify(board, facts)
        check_wiring(label_for(board, firmware, pins), facts, bool(pins))
        check_for_files(firmware, facts, device)
        upload(link, files)


def _find_pico() -> str | Path:
    """Its port, or the disk of its boot loader."""
    disks = list(boot_loader.disks())
    if disks and len(disks) + len(boot_loader.ports()) > 1:
        raise UserError("Several boards are plugged in. Unplug the others, or choose a port with --device.")
    try:
        return disks[0] if disks else find_board()
    except LinkError as error:
        raise UserError(f"{str(error).partition(' Name one')[0]} If a Pico has no MicroPython, {BOOTSEL}") from None


def _ask_firmware(board: str, target: str | Path) -> str:
    """A carrier takes any Pico."""
    if isinstance(target, Path):
        raise UserError(
            f"A boot loader does not tell which Pico it is. Add --firmware {' or '.join(firmwares_for(board))}."
        )
    with repl.interrupted(target, _stock_advice("RPI_PICO", target)) as link:
        return identify(board, repl.ask_facts(link))


def _write_pico(file: Path, label: Label, target: str | Path, pins_given: bool) -> str:
    """Gives the port that the bridge is on afterwards."""
    others = boot_loader.ports()
    if isinstance(target, Path):
        disk = target
        if (chip := boot_loader.disks().get(disk)) != FIRMWARES[label.firmware].chip:
            raise UserError(f"The image is for {label.firmware}, but {disk} belongs to an {chip}.")
    else:
        with repl.interrupted(target, _stock_advice(label.firmware, target)) as link:
            facts = repl.ask_facts(link)
            if (found := identify(label.board, facts)) != label.firmware:
                raise UserError(f"The image is for {label.firmware}, but this board needs one for {found}.")
            check_wiring(label, facts, pins_given)
            disk = boot_loader.start(link)
        others &= boot_loader.ports()
    boot_loader.copy(file, disk)
    return str(target) if "://" in str(target) else boot_loader.await_port(others)


def _write_esp32(file: Path, label: Label, device: str, pins_given: bool) -> None:
    facts = None
    with contextlib.suppress(UserError), repl.interrupted(device, "") as link:  # esptool needs no MicroPython.
        facts = repl.ask_facts(link)
    if facts:
        check_wiring(label, facts, pins_given)
    boot_loader.write_esp32(file, FIRMWARES[label.firmware].chip, device)


def flash(
    board: str,
    device: str | None,
    agrees: Callable[[str], bool],
    *,
    pins: Pins | None = None,
    micropython: Path | None = None,
    firmware: str | None = None,
    ready: Path | None = None,
) -> None:
    """Install, and see the bridge answer. `ready` is an image that has been built already."""
    described = describe(board, pins)
    is_pico = described["PLATFORM"] == "rp2"
    if FIRMWARES[described["FIRMWARE"]].psram and not (ready or micropython or firmware):
        device = device or find_board()
        _flash_files(board, device, pins)
        return _greet(device)

    if ready and (micropython or firmware):
        raise UserError("`--image` takes an image as it is. Leave out `--micropython` and `--firmware`.")
    if ready:
        label = read_label(ready)
        if label.board != board or pins not in (None, label.pins):
            raise UserError(f"{ready} was built for `{label.board}`, with the pins {label.pins}.")
    else:
        usual = image.choose_firmware(board, firmware)
        needs.check(usual, micropython)
        is_carrier = is_pico and len(firmwares_for(board)) > 1
        firmware = firmware if is_carrier else usual
    if not is_pico:
        boot_loader.esptool()
    target = device or (_find_pico() if is_pico else find_board())
    matter = (
        f"This replaces MicroPython on {target} with the bridge's image. Settings and backups stay"
        + ", if the board is what you have named" * isinstance(target, Path)
        + ". A main.py of your own stays too, but does not run."
    )
    if not agrees(matter):
        raise UserError("Nothing was changed. --yes replaces MicroPython with the bridge's image.")
    if not ready:
        firmware = firmware or _ask_firmware(board, target)
        print("Building the image. The first time takes a few minutes.", flush=True)
        ready = image.build(board, micropython=micropython, firmware=firmware, pins=pins).path
        label = read_label(ready)
    if is_pico:
        target = _write_pico(ready, label, target, bool(pins))
    else:
        _write_esp32(ready, label, str(target), bool(pins))
    return _greet(str(target))
