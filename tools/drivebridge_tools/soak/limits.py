"""Each limit of the commands: reached, and then passed by one."""

from collections.abc import Callable
from pathlib import Path

from ..simulator.catalogue import device
from ..simulator.rig import Message
from ..simulator.stepped import ROOM_BYTES, Stepped, blank_flash
from .errands import profile_text
from .report import Report
from .transfer import upload, upload_profile

MOTORS = 9
QUICK_SECONDS = 0.1  # of virtual time, where a refusal may have to wait for an exchange in flight

# What is limited, to how many, the error past it, whether attempts add up, and how to try a number.
Limit = tuple[str, int, str, bool, Callable[[Stepped, int], Message]]


def _line(bridge: Stepped, length: int) -> Message:
    bridge.feed(b'{"id": "long", "cmd": "hello"'.ljust(length - 1) + b"}\n")
    return bridge.reply("long")


def _queue(bridge: Stepped, count: int) -> Message:
    """The reply to the last request, of so many sent at once."""
    identities = [bridge.send("drives") for _ in range(count)]
    return [bridge.reply(identity) for identity in identities][-1]


def _run(bridge: Stepped, number: int) -> Message:
    return bridge.ask("run", drive=f"pdrive:{number}", hz=5, hold_ms=10_000)


def _file_size(bridge: Stepped, size: int) -> Message:
    bridge.ask("files", action="delete", file="big")  # the flash has no room for two
    return upload(bridge, "big", bytes(size))


def _blocks(bridge: Stepped, count: int) -> Message:
    rows = "".join(f"{20_000 + 16 * number},1\n" for number in range(count))
    upload(bridge, "wide", f"family,movidrive\nindex,value\n{rows}".encode())
    return bridge.ask("diff", file="wide", other="wide")


LIMITS: tuple[Limit, ...] = (
    ("Bytes in a request", 2048, "too_large", False, _line),
    (
        "Parameters in a request",
        64,
        "too_large",
        False,
        lambda b, n: b.ask("read", drive="pdrive:1", indexes=[659] * n),
    ),
    ("Queued requests", 32, "busy", False, _queue),
    ("Saved drives", 32, "too_large", True, lambda b, n: b.ask("add", name=f"d{n}", family="pdrive", address=n)),
    ("Watches", 4, "busy", True, lambda b, n: b.ask("watch", drive="pdrive:1", index=659)),
    ("Monitors", 2, "busy", True, lambda b, n: b.connect().ask("monitor", own=True)),
    ("Motors running", 8, "busy", True, _run),
    (
        "EEPROM writes in a row",
        20,
        "forbidden",
        True,
        lambda b, n: b.ask("write", drive="movidrive:1", index=8471, value=n % 9),
    ),
    ("Files", 64, "too_large", True, lambda b, n: upload(b, f"f{n}", b"x")),
    ("Bytes in a file", 512_000, "too_large", False, _file_size),
    ("Blocks of 16 indexes in a file", 2560, "too_large", False, _blocks),
    ("Profiles", 16, "too_large", True, lambda b, n: upload_profile(b, f"p{n}", profile_text(2))),
    ("Rows in a profile", 2500, "too_large", False, lambda b, n: upload_profile(b, "long", profile_text(n))),
    ("Favourites of a family", 24, "too_large", True, lambda b, n: b.ask("favourites", family="modbus", add=f"#{n}")),
)


def check(flash: Path, report: Report, limits: tuple[Limit, ...] = LIMITS) -> None:
    report.table("Limit", "Stated", "One more gets")
    for name, most, code, adds_up, attempt in limits:
        drives = [device(f"pdrive:{address + 1}") for address in range(MOTORS)]
        with Stepped(blank_flash(flash), *drives, device("movidrive:1"), room=ROOM_BYTES) as bridge:
            for number in range(1 if adds_up else most, most + 1):
                reply = attempt(bridge, number)
                report.require(reply["ok"], f"{name}: {number} gave {reply.get('error')}")
            started = bridge.now
            error = attempt(bridge, most + 1).get("error", {"code": "no error", "message": ""})
            report.row(name, most, f"`{error['code']}`")
            report.require(error["code"] == code, f"{name}: one too many gave {error}")
            report.require("memory" not in error["message"], f"{name}: the heap ran out before the limit")
            report.require(bridge.now - started <= QUICK_SECONDS, f"{name}: the refusal took {bridge.now - started} s")
            report.require(bridge.ask("hello")["ok"], f"{name}: the bridge does not go on")
