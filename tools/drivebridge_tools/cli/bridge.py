"""The bridge's own settings, saved drives and firmware."""

from pathlib import Path
from typing import Annotated

import typer

from drivebridge.settings import DEFAULTS

from ..client import Message
from ..errors import UserError
from . import output
from .app import DEVICE_VARIABLE, FAILED, Call, Commands, Yes, agrees

commands = Commands("The bridge")

_SWITCH = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}
_OPTIONS = {"param": "params", "index": "indexes"}
Name = Annotated[str, typer.Argument(help="What you call the drive, such as pump.", show_default=False)]


def _show_drives(result: Message) -> None:
    switches = [switch for switch in ("record", "audit") if any(drive.get(switch) for drive in result["drives"])]
    output.records(result["drives"], "name", "family", "address", "baud", "format", "timeout_ms", "gap_ms", *switches)


@commands()
def hello(call: Call) -> None:
    """Show the bridge's version, board and limits."""
    call.show(call.client.hello)


@commands()
def drives(call: Call) -> None:
    """List the saved drives."""
    result = call.client.request("drives")
    call.show(result, _show_drives)
    if not result["drives"]:
        output.remark("No drive is saved. `scan` finds drives, and `add` names one.")


@commands()
def add(
    call: Call,
    name: Name,
    drive: Annotated[str, typer.Argument(help="family:address, as `scan` shows it.", show_default=False)],
    baud: Annotated[int | None, typer.Option(help="Default: the family's factory rate.")] = None,
    format: Annotated[str | None, typer.Option(help="Such as 8E1.")] = None,
    timeout_ms: Annotated[int | None, typer.Option(help="For a slow drive.")] = None,
    gap_ms: Annotated[int | None, typer.Option(help="For a drive that needs a longer pause before a request.")] = None,
    unit: Annotated[int | None, typer.Option(help="Its unit on Modbus TCP. Default: its address.")] = None,
    param: Annotated[list[str] | None, typer.Option(help="Also report this parameter over MQTT. Repeat it.")] = None,
    index: Annotated[list[int] | None, typer.Option(help="The same, by its index on the wire.")] = None,
    record: Annotated[bool | None, typer.Option(help="Save the last 30 s before each trip.")] = None,
    audit: Annotated[bool | None, typer.Option(help="Keep a reference backup, and look for outside changes.")] = None,
    clear: Annotated[list[str] | None, typer.Option(help="Drop this option, such as unit.", metavar="OPTION")] = None,
) -> None:
    """Save a drive and its line settings under a name. Adding it again changes only what you name."""
    family, _, address = drive.partition(":")
    if not address.isdecimal():
        raise UserError(f"{drive!r} is not family:address, such as movitrac31:12.")
    settings: Message = {"baud": baud, "format": format, "timeout_ms": timeout_ms, "gap_ms": gap_ms}
    settings |= {"unit": unit, "params": param or None, "indexes": index or None, "record": record, "audit": audit}
    settings["clear"] = [_OPTIONS.get(each, each).replace("-", "_") for each in clear or ()] or None
    call.show(call.client.request("add", name=name, family=family, address=int(address), **settings), _show_drives)


@commands()
def remove(call: Call, name: Name) -> None:
    """Forget a saved drive."""
    call.show(call.client.request("remove", name=name), _show_drives)


def _setting(pair: str) -> tuple[str, object]:
    key, equals, text = pair.partition("=")
    known = [name for name in DEFAULTS if name != "drives"]
    if not equals or key not in known:
        raise UserError(f"A change is NAME=VALUE, and {key!r} is not one. The names are {', '.join(known)}.")
    if isinstance(DEFAULTS[key], str):
        return key, text
    try:
        return key, _SWITCH[text.lower()] if isinstance(DEFAULTS[key], bool) else int(text)
    except (KeyError, ValueError):
        raise UserError(f"{key} takes {'on or off' if isinstance(DEFAULTS[key], bool) else 'a number'}.") from None


@commands()
def config(
    call: Call,
    changes: Annotated[
        list[str] | None, typer.Argument(help="Such as wifi=off or read_only=on.", metavar="[NAME=VALUE]...")
    ] = None,
    secrets: Annotated[bool, typer.Option("--secrets", help="Also show the passwords and the token.")] = False,
) -> None:
    """Show or change the bridge's settings. Changes and secrets need USB."""
    args = dict(map(_setting, changes or ()))
    call.show(call.client.request("config", secrets=secrets or None, **args))


def _show_access(call: Call, settings: Message) -> None:
    from ..qr import show_access

    network = call.client.hello.get("network") or {}
    call.show(
        settings, lambda _: show_access(settings, network.get("address") if network.get("mode") == "join" else None)
    )


@commands()
def qr(call: Call) -> None:
    """Show the QR codes for the bridge's Wi-Fi and its page. Needs USB."""
    _show_access(call, call.client.request("config", secrets=True))


@commands()
def renew(call: Call, yes: Yes = False) -> None:
    """Make a new Wi-Fi password and token, and show their QR codes. Needs USB."""
    if not (yes or agrees("Every phone and script will need the new password and token.")):
        output.remark("Nothing was changed. --yes renews them.")
        raise typer.Exit(FAILED)
    _show_access(call, call.client.request("config", renew=True, secrets=True))


@commands()
def flash(
    board: Annotated[str | None, typer.Option(help="Leave it out to see the boards.", metavar="NAME")] = None,
    device: Annotated[
        str | None,
        typer.Option("--device", "-d", help="Default: the board that is plugged in.", envvar=DEVICE_VARIABLE),
    ] = None,
    pins: Annotated[
        str | None, typer.Option(help="GPIO numbers of your own wiring. DE may be none.", metavar="TX,RX,DE")
    ] = None,
    image: Annotated[Path | None, typer.Option(help="Take this image, and build none.", metavar="FILE")] = None,
    micropython: Annotated[
        Path | None, typer.Option(help="The checkout to build in. An image for a radio needs one.", metavar="DIR")
    ] = None,
    firmware: Annotated[
        str | None, typer.Option(help="Which Pico is on a carrier, such as RPI_PICO_W.", metavar="NAME")
    ] = None,
    yes: Yes = False,
) -> None:
    """Install or update the bridge on a board. Settings and backups stay."""
    from ..install.boards import boards
    from ..install.flash import flash as install
    from ..install.pins import parse

    if board is None:
        raise UserError(f"Name the board with --board: {', '.join(boards())}.")
    own = None if pins is None else parse(pins)
    choices = {"micropython": micropython, "ready": image}
    install(board, device, lambda matter: yes or agrees(matter), pins=own, firmware=firmware, **choices)
