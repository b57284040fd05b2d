"""Answers Modbus TCP requests. A write takes the way of `write` without `confirm`, so none can start a motor."""

import asyncio

from ..drives import register_map
from ..drives.register_map import STATUS_AT, STATUS_REGISTERS
from ..errors import LINE_ERRORS, BridgeError, as_bridge_error
from ..jobs.live.polling import Poller
from ..jobs.writing import values
from ..jobs.writing.write import check_access
from ..protocols import Refusal, modbus_tcp
from ..protocols.modbus_tcp import BAD_VALUE, BUSY, FAILURE, NO_PATH, NO_REPLY, NO_SUCH_ADDRESS, NO_SUCH_FUNCTION
from .writing import write_unattended

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..context import Context
    from ..drives.interface.drive import Drive
    from ..jobs.live.polling import Reading

STEP_MS = 10
FIRST_POLL_MS = 2000  # The status block of a drive that was saved a moment ago is awaited this long.
RETRY_WITHIN_MS = 700  # Clients give up after about a second.
MISSES_OF_A_DEAD_DRIVE, DEAD_MS = 2, 2000  # After that many in a row, a drive is not asked for that long.
EXCEPTIONS = {
    "forbidden": NO_SUCH_FUNCTION,
    "confirm_required": NO_SUCH_FUNCTION,
    "read_only": NO_SUCH_FUNCTION,
    "unsupported": NO_SUCH_FUNCTION,
    "unknown_param": NO_SUCH_ADDRESS,
    "out_of_range": BAD_VALUE,
    "bad_request": BAD_VALUE,
    "busy": BUSY,
    "cancelled": BUSY,
    "no_path": NO_PATH,
    "no_reply": NO_REPLY,
    "bad_reply": NO_REPLY,
    "outcome_unknown": NO_REPLY,
}


class _SharedRead:
    """A read under way. Clients that ask for the same meanwhile get its outcome too."""

    def __init__(self) -> None:
        self.done = asyncio.Event()
        self.outcome: bytes | Exception = BridgeError("cancelled", "The read was withdrawn.")


class Gateway:
    def __init__(self, bridge: "Context", always_writes: bool = False) -> None:
        """Call it inside the event loop, and `close` it afterwards. `always_writes`: whatever `modbus_tcp` says."""
        self.facts: dict[str, Any] = {"last_exception": None}
        self._bridge = bridge
        self._always_writes = always_writes
        self._closed = False
        self._reads: dict[bytes, _SharedRead] = {}
        self._misses: dict[str, tuple[int, int]] = {}  # For each silent drive: how many in a row, and the last when.
        self._poller = bridge.shared(Poller)
        self._listener = self._polled
        self._poller.subscribe(self._listener)

    def close(self) -> None:
        """Reads that wait for the line are withdrawn. A write is finished, as half of one is worse."""
        self._closed = True
        self._poller.unsubscribe(self._listener)

    def _polled(self, reading: "Reading") -> None:
        if not reading.error:
            self._misses.pop(reading.name, None)

    async def answer(self, frame: bytes) -> bytes:
        """The reply to one whole frame. It raises only if memory has run out."""
        unit = frame[modbus_tcp.HEAD_BYTES - 1]
        try:
            function, start, count, data = modbus_tcp.parse(frame)
            if function in modbus_tcp.WRITES:
                await self._write(unit, function, start, data)
                return modbus_tcp.write_reply(frame)
            line = register_map.line_at(self._bridge.settings["drives"], unit)
            if function in modbus_tcp.REGISTER_READS and _meets_status(start, count):
                return modbus_tcp.read_reply(frame, await self._status(line, start - STATUS_AT, count))
            key = frame[modbus_tcp.HEAD_BYTES - 1 :]
            return modbus_tcp.read_reply(frame, await self._share(key, line, function, start, count))
        except Refusal as refusal:
            code, why = refusal.code or FAILURE, "The drive or the bridge does not take this request."
        except Exception as caught:
            error = as_bridge_error(caught)
            code, why = EXCEPTIONS.get(error.code, FAILURE), error.message
        self.facts["last_exception"] = {"unit": unit, "function": frame[7], "code": code, "message": why}
        return modbus_tcp.exception_reply(frame, code)

    async def _wait_while(self, condition: "Callable[[], bool]", limit_ms: int) -> None:
        for _ in range(limit_ms // STEP_MS):
            if not condition():
                return
            await self._bridge.clock.sleep_ms(STEP_MS)

    def _reading(self, line: "dict[str, Any]") -> "Reading":
        return next(reading for reading in self._poller.readings() if reading.name == line["name"])

    async def _status(self, line: "dict[str, Any]", offset: int, count: int) -> bytes:
        if offset < 0 or offset + count > STATUS_REGISTERS:
            raise BridgeError("unknown_param", "A read lies inside the status block or outside it, not across its end.")
        reading = self._reading(line)
        if reading.is_pending():
            await self._wait_while(reading.is_pending, FIRST_POLL_MS)
        error, live = reading.error, reading.is_live()
        if (error and error.code == "unsupported") or (live and not reading.status):
            raise BridgeError("unknown_param", f"`{reading.name}` has no status. Give it a profile that has one.")
        if not (live and reading.status):
            raise BridgeError("no_reply", error.message if error else "Other work has kept the poller off the line.")
        return register_map.status_block(reading.status, reading.age_ms() or 0)[2 * offset : 2 * (offset + count)]

    async def _share(self, key: bytes, line: "dict[str, Any]", function: int, start: int, count: int) -> bytes:
        shared = self._reads.get(key)
        if shared:
            await shared.done.wait()
        else:
            shared = self._reads[key] = _SharedRead()
            try:
                shared.outcome = await self._read(line, function, start, count)
            except Exception as error:
                shared.outcome = error
            finally:
                if self._reads.get(key) is shared:
                    del self._reads[key]
                shared.done.set()
        if isinstance(shared.outcome, Exception):
            raise shared.outcome
        return shared.outcome

    def _open(self, line: "dict[str, Any]") -> "Drive":
        try:
            return self._bridge.drives.reach(line)
        except BridgeError as error:
            raise BridgeError("no_path", error.message) from None

    def _require_leave(self, drive: "Drive") -> None:
        """A client's requests come like polls, with no person behind them."""
        if self._closed:
            raise BridgeError("cancelled", "Modbus TCP has been switched off.")
        misses, since = self._misses.get(drive.name, (0, 0))
        if misses >= MISSES_OF_A_DEAD_DRIVE and 0 <= self._poller.since(since) < DEAD_MS:
            raise BridgeError("busy", f"`{drive.name}` does not answer, and is asked only every {DEAD_MS // 1000} s.")
        self._poller.require_leave(drive)

    async def _read(self, line: "dict[str, Any]", function: int, start: int, count: int) -> bytes:
        drive = self._open(line)
        if not drive.answers:
            raise BridgeError("no_path", f"Nothing answers address {drive.address}.")
        drive.guard = lambda: self._require_leave(drive)
        link = drive.link
        link.attempts = 1 if drive.name in self._misses else max(1, min(3, RETRY_WITHIN_MS // link.timeout_ms))
        replies = drive.station.counters.get("replies")
        try:
            return await register_map.read(drive, function, start, count)
        except BridgeError as error:
            if error.code in LINE_ERRORS:
                self._note_miss(drive.name)
            raise BridgeError("no_reply", error.message) if error.code == "busy" else error from None
        finally:
            if replies != drive.station.counters.get("replies"):
                self._misses.pop(drive.name, None)

    def _note_miss(self, name: str) -> None:
        saved = [line["name"] for line in self._bridge.settings["drives"]]
        self._misses = {other: misses for other, misses in self._misses.items() if other in saved}
        self._misses[name] = (self._misses.get(name, (0, 0))[0] + 1, self._bridge.clock.ticks_ms())

    def _open_for_writing(self, unit: int) -> "Drive":
        settings = self._bridge.settings
        if unit == modbus_tcp.BROADCAST and len(settings["drives"]) > 1:
            raise BridgeError("forbidden", "A write to unit 0 is a broadcast.")
        line = register_map.line_at(settings["drives"], unit)
        if settings["read_only"] or not (self._always_writes or settings["modbus_tcp"] == "write"):
            raise BridgeError("forbidden", "Modbus TCP is read-only.")
        if self._bridge.drives.protocol_family(line["family"]).is_shared(line["address"]):
            raise BridgeError("forbidden", f"Address {line['address']} can reach several drives.")
        return self._open(line)

    async def _write(self, unit: int, function: int, start: int, data: bytes) -> None:
        drive = self._open_for_writing(unit)
        if _meets_status(start, len(data) // 2):
            raise BridgeError("read_only", "The status block can only be read.")
        items = register_map.written(drive, function, start, data)
        for row, raw in items:
            check_access(drive, row, False)
            if raw is None:
                raise BridgeError("unknown_param", f"{row} takes a number in all of its registers at once.")
        try:
            self._require_leave(drive)
        except BridgeError as error:
            raise BridgeError("no_reply", error.message) from None
        try:
            await drive.prepare([row for row, _ in items])
            for row, raw in items:
                if not row.type:
                    await drive.read(row)  # Only a reply shows how wide it is.
                values.check(row, raw)
            await write_unattended(self._bridge, drive, items)
        except BridgeError as error:
            if error.code in LINE_ERRORS:
                self._note_miss(drive.name)
            raise
        finally:
            self._reads.clear()  # A read that began before the write must not answer one that comes after it.


def _meets_status(start: int, count: int) -> bool:
    return start < STATUS_AT + STATUS_REGISTERS and start + count > STATUS_AT
