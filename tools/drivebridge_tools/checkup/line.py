"""Judges the line from the frames and the counters: reply times, retries, echo, stray bytes and block reads."""

import statistics
from collections.abc import Callable

from drivebridge.drives.families import FAMILIES
from drivebridge.drives.interface.registers import READ_FUNCTIONS, WIDTHS
from drivebridge.drives.profile.rows import TABLE_FLAGS
from drivebridge.naming import counted
from drivebridge.protocols import modbus, movilink, movitrac, vabus

from ..client import Message
from ..traces import Exchange, exchanges
from .record import Record

SAFE_SHARE = 0.5  # A reply should come within this share of the timeout.
LONGEST_SINGLE_REPLY = 20
COUNTERS = ("requests", "retries", "timeouts", "bad_replies", "stray_bytes", "crc_errors")
_IS_FOR: dict[str, Callable[[bytes, int], bool]] = {
    "movitrac": lambda request, address: movitrac.FRAMING.is_request(request, b"") and request[1] == address,
    "movilink": lambda request, address: request[:2] == bytes((movilink.REQUEST, address)),
    "vabus": lambda request, address: request[:2] == vabus.EOT + bytes((vabus.ADDRESS_BASE + address,)),
    "modbus": lambda request, address: request[0] == address and modbus.FRAMING.is_intact(request),
}


def protocol(record: Record) -> str:
    return FAMILIES[record.line["base"]].protocol


def is_for_drive(record: Record, settings: tuple[int, str], request: bytes) -> bool:
    """The bridge may have spoken to other drives meanwhile."""
    if len(request) < 2 or settings != (record.line["baud"], record.line["format"]):
        return False
    return _IS_FOR[protocol(record)](request, record.line["address"])


def read_function(row: Message) -> int:
    table = next((table for flag, table in TABLE_FLAGS.items() if flag in row.get("flags", ())), "holding")
    return READ_FUNCTIONS[table]


def registers(row: Message) -> range:
    first = int(row["address"] if "address" in row else row["index"])
    kind = row["type"] or "u16"
    return range(first, first + (int(kind[5:]) // 2 if kind.startswith("text:") else WIDTHS.get(kind, 1)))


def _check_modbus_blocks(record: Record, own: list[Exchange]) -> bool | None:
    """A block that fails has an excuse if it takes in a register that fails alone too."""
    failed = [record.rows[index] for index, reading in record.readings.items() if "error" in reading]
    failing = {(read_function(row), at) for row in failed for at in registers(row)}
    starts = {(read_function(row), registers(row)[0]): row for row in record.rows.values()}
    worked: dict[tuple[int, int, int], bool] = {}
    for each in own:
        if (function := each.request[1]) in (modbus.READ_HOLDING, modbus.READ_INPUT):
            start, count = modbus.unpack(each.request[2:6])
            is_block = (function, start) in starts and count > len(registers(starts[function, start]))
            if is_block and failing.isdisjoint((function, at) for at in range(start, start + count)):
                block = function, start, count
                worked[block] = worked.get(block, False) or each.request[:2] + bytes([2 * count]) in each.reply
    for function, start, count in (block for block, did in worked.items() if not did):
        text = f"The drive does not give the {count} registers from {start} on in one block."
        record.find("blocks", text, starts[function, start])
    return all(worked.values()) if worked else None


def _check_vabus_blocks(record: Record, own: list[Exchange], digits: int) -> bool:
    head = vabus.target(vabus.BLOCK_READ) + b"%02d" % digits
    works = any(head in each.reply for each in own)
    if not works:
        record.find("blocks", "The drive does not read a block of parameters (017 and 019) as the manual has it.")
    return works


def check(record: Record, before: Message, after: Message, block_digits: int) -> None:
    """`before` and `after` are the results of `stats`. `block_digits` is the size of the VABus block that was tried."""
    own = [each for each in exchanges(record.frames) if is_for_drive(record, each.settings, each.request)]
    timeout_ms = record.line["timeout_ms"]
    counts = {
        name: max(0, after["drive"][name] - before["drive"][name])
        for name in COUNTERS
        if name in before["drive"] and name in after["drive"]
    }
    delays = [each.delay_ms for each in own if len(each.reply) > 1]
    record.traffic = dict(counts, echo=after["echo"], timeout_ms=timeout_ms)
    if delays:
        slowest = round(max(delays))
        record.traffic.update(usual_reply_ms=round(statistics.median(delays)), slowest_reply_ms=slowest)
        if slowest > SAFE_SHARE * timeout_ms:
            record.find("slow", f"The slowest reply began after {slowest} ms, and the bridge waits {timeout_ms} ms.")
    if counts["retries"] or counts["bad_replies"]:
        causes = f"{counts['timeouts']} got no reply in time, and {counts['bad_replies']} a damaged one"
        record.find("retries", f"Of {counted(counts['requests'], 'request')}, {causes}.")
    if counts.get("crc_errors"):
        record.find("retries", f"The drive has counted {counted(counts['crc_errors'], 'damaged request')}.")
    # After a reply of the wrong width, the bridge drops the request that it had sent ahead, and with it the reply.
    if counts["stray_bytes"] > LONGEST_SINGLE_REPLY * sum(each["kind"] == "width" for each in record.findings()):
        record.find("strays", f"The line carried {counted(counts['stray_bytes'], 'byte')} that belonged to no reply.")
    if after["echo"]:
        record.find("echo", "The adapter returns what the bridge sends.")
    if before["other_master"] or after["other_master"]:
        record.find("other_master", "Another master is on the line.")
    if protocol(record) == "modbus":
        record.traffic["blocks_work"] = _check_modbus_blocks(record, own)
    elif block_digits:
        record.traffic["blocks_work"] = _check_vabus_blocks(record, own, block_digits)
