"""`log`: every saved drive into CSV files, over one connection, for as long as it takes."""

import contextlib
import math
import os
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from .. import ports, transports
from ..client import BridgeError, Client, LinkError, token_for
from ..errors import UserError
from ..hosted import side_console
from ..hosted.state_folder import adapter_id, default_state
from ..saved_drives import file_stems
from . import output
from .all_drives import NONE_SAVED
from .app import DEVICE_VARIABLE, FAILED, Call, Commands, Seconds, describe_trouble
from .log_files import DayFiles
from .log_rows import Sampler

commands = Commands("Parameters")

RETRY_SECONDS = 1
SILENT_SECONDS = 30  # A bridge that takes longer over one request counts as gone.
PING_SECONDS = 5  # A bridge gives an idle WebSocket's place to another client.
PAUSE_SECONDS = 60  # If two rows are this much further apart than the period, as after a PC's sleep, it is a gap.
BRIDGE = ""  # No drive has this name.


def _wall_clock() -> datetime:
    return datetime.now().astimezone()


class Connection:
    """The way back to the same bridge, and to no other."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._board: str | None = None
        self._was_made = False
        self.client: Client | None = None
        self._is_guess = False  # A port that nobody has named may be an adapter, whose line would get our greetings.
        if call.serial:
            state = call.state or default_state(call.serial)
            if service := side_console.connect(state, call.serial):
                service.close()
                call.serial, call.state = None, state  # While it restarts, the log must not take its port.
        elif not (call.demo or call.state):
            named = call.device or os.environ.get(DEVICE_VARIABLE)
            device = call.device = named or transports.find_board()
            self._is_guess = not named
            if transports.is_network(device):
                token_for(device)
            elif any(os.path.realpath(device) == os.path.realpath(port.device) for port in ports.present()):
                self._board = adapter_id(device)

    def _find_board(self) -> str:
        """One that returns may get another port, and its old one may go to an adapter."""
        for port in ports.present():
            if adapter_id(port.device) == self._board:
                return str(port.device)
        raise LinkError("The board is not plugged in.")

    def open(self) -> Client:
        """At the start, only a bridge that may yet come is waited for."""
        if not self.client:
            if self._board:
                self._call.device = self._find_board()
            try:
                self.client = self._call.reconnect()
            except BridgeError as error:
                if not (self._was_made or error.code == "busy"):
                    raise
                raise LinkError(error.message) from None
            except UserError as error:
                may_come = self._was_made or (isinstance(error, LinkError) and not self._is_guess)
                raise (LinkError if may_come else UserError)(str(error)) from None
            self.client.timeout, self._was_made = SILENT_SECONDS, True
        return self.client


class Log:
    def __init__(self, call: Call, folder: Path, period_ms: int) -> None:
        self._connection = Connection(call)
        self._folder = folder
        self._period_ms = period_ms
        self._drives: dict[str, tuple[Sampler, DayFiles]] = {}
        self._troubles: dict[str, str] = {}  # Each is told when it begins and when it ends.
        self.rows = self.gaps = self.unwritten = 0

    def _tell(self, subject: str, trouble: str, recovery: str) -> None:
        if bool(trouble) != bool(self._troubles.get(subject)):
            output.remark(f"{_wall_clock():%Y-%m-%d %H:%M:%S} {trouble or recovery}")
        self._troubles[subject] = trouble

    def _follow_saved_drives(self, client: Client) -> None:
        known, drives = self._drives, {}
        try:
            saved = client.request("drives")["drives"]
        except BridgeError:
            return  # A board may be short of memory for a moment.
        if not (saved or self.rows or self.gaps):
            raise UserError(NONE_SAVED)
        for line, stem in zip(saved, file_stems(saved).values(), strict=True):
            name = line["name"]
            files = known[name][1] if name in known else DayFiles(self._folder, stem, self._longest_pause())
            is_same = name in known and known[name][0].line == line
            drives[name] = (known[name][0] if is_same else Sampler(client, line), files)
        if drives.keys() != known.keys():
            output.remark(f"Logging {', '.join(drives) or 'no drive'} into {self._folder}. Ctrl-C ends it.")
            self._troubles = {BRIDGE: self._troubles.get(BRIDGE, "")}
        self._drives = drives

    def _longest_pause(self) -> float:
        return self._period_ms / 1000 + PAUSE_SECONDS

    def _write(self, name: str, values: list[object], cause: str) -> None:
        sampler, files = self._drives[name]
        trouble = ""
        try:
            files.add(_wall_clock(), sampler.columns, values, cause)
        except OSError as error:  # The disk may be full, or a spreadsheet may have the file open.
            trouble = f"Rows of {name} are being lost. {describe_trouble(error)['message']}"
            self.unwritten += 1
        else:
            has_values = any(value is not None for value in values)
            self.rows, self.gaps = self.rows + has_values, self.gaps + (not has_values)
        self._tell(f"{name}:file", trouble, f"Rows of {name} are written again.")

    def _take_round(self) -> None:
        done = 0
        try:
            client = self._connection.open()
            self._follow_saved_drives(client)
            self._tell(BRIDGE, "", "The bridge is back.")
            for name, (sampler, _) in self._drives.items():
                told = sampler.notes
                values, cause = sampler.take(client, self._period_ms)
                self._write(name, values, cause)
                done += 1
                self._tell(name, cause and f"{name}: {cause}", f"{name} is read again.")
                output.notes({"notes": [f"{name}: {note}" for note in sampler.notes if note not in told]})
        except LinkError as error:
            self._connection.client = None
            self._tell(BRIDGE, f"{error} Waiting for the bridge.", "")
            for name in list(self._drives)[done:]:
                self._write(name, *self._drives[name][0].gap(f"The bridge is away. {error}"))
            time.sleep(RETRY_SECONDS)

    def _rest_until(self, moment: float) -> None:
        while (left := moment - time.monotonic()) > 0:
            if not (client := self._connection.client):
                time.sleep(left)
                continue
            try:
                for _ in client.events(min(left, PING_SECONDS)):
                    pass
                if left > PING_SECONDS:
                    client.request("drives")
            except (LinkError, BridgeError):
                self._connection.client = None

    def run(self, seconds: float | None) -> None:
        due = time.monotonic()
        end = due + (math.inf if seconds is None else seconds)
        while True:
            self._take_round()
            due = max(due + self._period_ms / 1000, time.monotonic())
            self._rest_until(min(due, end))
            if due >= end:
                return


@commands()
def log(
    call: Call,
    folder: Annotated[Path, typer.Argument(help="It gets a CSV file for each drive and day.", show_default=False)],
    period_ms: Annotated[int, typer.Option(min=0, help="The time between two rows of a drive.")] = 1000,
    seconds: Seconds = None,
) -> None:
    """Record all saved drives' status, and the parameters that `add --param` has chosen."""
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise UserError(f"You may not write into {folder}.")
    record = Log(call, folder, period_ms)
    with contextlib.suppress(KeyboardInterrupt):
        record.run(seconds)
    counts = {"rows": record.rows, "gaps": record.gaps, "unwritten": record.unwritten}
    words = f"Rows with values: {record.rows}. Empty rows: {record.gaps}."
    call.show(counts, lambda _: print(words + f" Not written: {record.unwritten}." * bool(record.unwritten)))
    if record.unwritten or not record.rows:
        raise typer.Exit(FAILED)
