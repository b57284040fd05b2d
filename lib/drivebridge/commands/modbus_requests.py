"""Answers Modbus TCP requests. A write takes the way of `write` without `confirm`, so none can start a motor."""

import asyncio

from ..drives import register_map
from ..drives.register_map import STATUS_AT, STATUS_REGISTERS
from ..drives.silences import Silence
from ..drives.tables.catalog import ACCESS
from ..errors import LINE_ERRORS, BridgeError, as_bridge_error
from ..jobs.live.polling import Poller, has_status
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
    from ..drives.tables.catalog import Raw, Row
    from ..jobs.live.polling import Reading

STEP_MS = 10
FIRST_POLL_MS = 2000  # The status block of a drive that was saved a moment ago is awaited this long.
RETRY_WITHIN_MS = 700  # Clients give up after about a second.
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
        self._silences: dict[str, Silence] = {}  # by the drive's name
        self._failing: list[str] = []  # The last poll of these drives has failed.
        self._poller = bridge.shared(Poller)
        self._listener = self._polled
        self._poller.subscribe(self._listener)

    def close(self) -> None:
        """Reads that wait for the line are withdrawn. A write is finished, as half of one is worse."""
        self._closed = True
        self._poller.unsubscribe(self._listener)

    def _polled(self, reading: "Reading") -> None:
        if reading.name in self._failing and not reading.error:  # It is back.
            self._silences.pop(reading.name, None)
        self._failing = [each.name for each in self._poller.readings() if each.error]

    async def answer(self, frame: bytes) -> bytes:
        """The reply to one whole frame. It raises only if memory has run out."""
        unit = frame[modbus_tcp.HEAD_BYTES - 1]
        try:
            function, start, count, data = modbus_tcp.parse(frame)
            if function in modbus_tcp.WRITES:
                await self._write(unit, function, start, data)
                return modbus_tcp.write_reply(frame)
            line = register_map.line_at(self._bridge.settings["drives"], unit)
            reading, of_registers = self._reading(line), function in modbus_tcp.REGISTER_READS
            if of_registers and self._meets_status(reading, start, count):
                return modbus_tcp.read_reply(frame, await self._status(reading, start - STATUS_AT, count))
            drive = self._open(line)
            polled = of_registers and register_map.among(drive, reading.current_raws(drive), function, start, count)
            key = frame[modbus_tcp.HEAD_BYTES - 1 :]
            return modbus_tcp.read_reply(frame, polled or await self._share(key, drive, function, start, count))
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

    def _meets_status(self, reading: "Reading", start: int, count: int) -> bool:
        """A device that has no status keeps those registers for itself."""
        if not STATUS_AT - count < start < STATUS_AT + STATUS_REGISTERS:
            return False
        return bool(reading.status) or has_status(self._open(reading.line))

    async def _status(self, reading: "Reading", offset: int, count: int) -> bytes:
        if offset < 0 or offset + count > STATUS_REGISTERS:
            raise BridgeError("unknown_param", "A read lies inside the status block or outside it, not across its end.")
        if reading.is_pending():
            await self._wait_while(reading.is_pending, FIRST_POLL_MS)
        error = reading.error
        if not (reading.is_live() and reading.status):
            raise BridgeError("no_reply", error.message if error else "Other work has kept the poller off the line.")
        return register_map.status_block(reading.status, reading.age_ms() or 0)[2 * offset : 2 * (offset + count)]

    async def _share(self, key: bytes, drive: "Drive", function: int, start: int, count: int) -> bytes:
        shared = self._reads.get(key)
        if shared:
            await shared.done.wait()
        else:
            shared = self._reads[key] = _SharedRead()
            try:
                shared.outcome = await self._read(drive, function, start, count)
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
        self._poller.require_leave(drive)

    def _require_turn(self, drive: "Drive", request: object) -> None:
        if drive.name in self._silences:
            self._silences[drive.name].require_turn(request, drive.name)

    def _note_answer(self, drive: "Drive", request: object, error: BridgeError | None = None) -> None:
        name, silences = drive.name, self._silences
        if error and error.code in LINE_ERRORS:
            saved = [line["name"] for line in self._bridge.settings["drives"]]
            self._silences = {other: each for other, each in silences.items() if other in saved}
            self._silences.setdefault(name, Silence(self._bridge.clock)).note(request)
        elif name in silences and request in silences[name].held_back and not (error and error.code == "busy"):
            del silences[name]  # The drive was away, so the other requests may be answered again too.

    async def _read(self, drive: "Drive", function: int, start: int, count: int) -> bytes:
        if not drive.answers:
            raise BridgeError("no_path", f"Nothing answers address {drive.address}.")
        request, link = (function, start, count), drive.link
        self._require_turn(drive, request)
        drive.guard = lambda: self._require_leave(drive)
        is_doubtful = drive.name in self._silences and request in self._silences[drive.name].held_back
        link.attempts = 1 if is_doubtful else max(1, min(3, RETRY_WITHIN_MS // link.timeout_ms))
        failure = None
        try:
            return await register_map.read(drive, function, start, count)
        except BridgeError as error:
            failure = error
            raise BridgeError("no_reply", error.message) if error.code == "busy" else error from None
        finally:
            self._note_answer(drive, request, failure)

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
        if self._meets_status(self._reading(drive.line), start, len(data) // 2):
            raise BridgeError("read_only", "The status block can only be read.")
        items = register_map.written(drive, function, start, data)
        for row, raw in items:
            check_access(drive, row, False)
            if raw is None:
                raise BridgeError("unknown_param", f"{row} takes a number in all of its registers at once.")
        request = (function, start, len(data))
        self._require_turn(drive, request)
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
            await self._write_changes(drive, items)
            self._note_answer(drive, request)
        except BridgeError as error:
            self._note_answer(drive, request, error)
            raise
        finally:
            self._reads.clear()  # A read that began before the write must not answer one that comes after it.

    async def _write_changes(self, drive: "Drive", items: "list[tuple[Row, Raw]]") -> None:
        """A PLC may write the same values in every cycle, which must cost no EEPROM write."""
        for _ in range(2):  # A value that was right may change with another one, so it is looked at once more.
            due = []
            for row, raw in items:
                if not await _holds_for_good(drive, row, raw):
                    due.append((row, raw))
            if not due:
                return
            await write_unattended(self._bridge, drive, due)
            items = [item for item in items if item not in due]


async def _holds_for_good(drive: "Drive", row: "Row", raw: "Raw") -> bool:
    station = drive.station
    if row.has("volatile") or row.cell(ACCESS) == "w" or row.index in station.ram_only or station.temporaries:
        return False
    return bool(await drive.read_surely(row) == raw)
