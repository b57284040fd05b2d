"""All runs: who may start one, who ends it, and what follows a stop that the drive did not confirm."""

import asyncio
import gc
import os

from ...errors import LINE_ERRORS, BridgeError, as_bridge_error
from . import loans, selector_loan
from .run import Run
from .states import FELL_SILENT, FINISHED, MODES, RESTING, STOOD
from .stopping import Stop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ...context import Context, Request
    from ...drives.interface.drive import Drive
    from ...drives.loan_notes import Loan

MAX_RUNS = 8
DEFAULT_HOLD_MS = 1000
TIMEOUT_CAP_MS = 600  # While a motor runs, so that a dead drive cannot starve its keep-alive.
SILENCE_MS, SILENCE_MARGIN_MS, LONGEST_SILENCE_MS = 3000, 1000, 30_000
SHORTAGE_PAUSE_MS = 1000  # Between tries to give a loan back without enough heap.
LAST_RESORT_MS = 1500  # Before a shutdown's limit.
NOT_CONFIRMED = "A stop was not confirmed, so the drive is left to its watchdog for now."


class Motion:
    def __init__(self, bridge: "Context") -> None:
        self.bridge = bridge
        self.drives = bridge.drives
        self.clock = bridge.clock
        self.runs: list[Stop] = []
        self._closing = False

    def _launch(self, run: Stop, request: "Request | None" = None) -> Stop:
        if run not in self.runs:
            self.runs.append(run)
        try:
            run.task = asyncio.create_task(self._conduct(run, request))
        except MemoryError:
            self.runs.remove(run)
            raise
        run.drive.station.run = run
        self.drives.bus.timeout_cap_ms = TIMEOUT_CAP_MS
        return run

    async def _conduct(self, run: Stop, request: "Request | None") -> None:
        """A run stays listed if its task is cancelled: the loop is ending, and `shut_down` takes it from there."""
        if request and isinstance(run, Run):
            session = request.session
            try:
                if session.lasting:
                    session.on_end[run] = lambda: run.end("client_gone")
                await run.drive_on(request)
            except MemoryError as error:
                run.fail(error)
            session.on_end.pop(run, None)
        short = False
        while True:  # Nothing outside the `try` takes heap, so the stop goes out as soon as there is some.
            try:
                if short and (run.mode_taken or run.failure):
                    await self.clock.sleep_ms(SHORTAGE_PAUSE_MS)
                if await self._wind_down(run):
                    break
            except MemoryError:
                short = True
                gc.collect()
                await asyncio.sleep(0)
            except Exception as error:
                run.fail(error)  # It must still leave the list.
                break
        self.runs.remove(run)
        run.drive.station.run = None
        if not self.runs:
            self.drives.bus.timeout_cap_ms = None
        run.move(FINISHED)
        self.drives.loans.changed.set()

    async def _wind_down(self, run: Stop) -> bool:
        """False if a further `stop` has come meanwhile. It can be repeated after a MemoryError at any point."""
        if not (run.loan or run.is_awaited or run.state == RESTING or run.reason in ("stop", "shutdown")):
            return True  # Nothing was written, and nobody waits for a stop.
        await run.bring_to_rest()
        if run.failure:
            await self._fall_silent(run)
            return run.failure is not None
        notes = await self._leave(run)
        if run.state == RESTING and (run.is_awaited or run.has_run or (run.ticket and run.reason != "error")):
            self._announce(run, "stopped", {"notes": notes} if notes else {})
        return run.state == RESTING

    async def _leave(self, run: Stop) -> list[str]:
        run.control.notes = []
        try:
            for loan in self._open_loans(run.drive) if run.is_awaited and not run.loan else ():
                if await loans.recognise(run.control, loan) == loans.BORROWED:
                    run.loan, run.verdict = loan, loans.BORROWED
                    break
            await run.leave()
        except MemoryError:
            raise
        except Exception as error:
            if run.loan:
                cause = as_bridge_error(error).message
                return [f"The run's temporary settings are still in the drive, and a `stop` retries. {cause}"]
        return run.control.notes

    def _announce(self, run: Stop, name: str, more: "dict[str, Any]") -> None:
        self.bridge.announce(dict(more, event=name, drive=run.drive.name, run=run.ticket, reason=run.reason))

    async def _fall_silent(self, run: Stop) -> None:
        """Any frame would feed the watchdog that now has to stop the motor."""
        station, control = run.drive.station, run.control
        silence = SILENCE_MS
        if not run.loan and run.mode_taken:  # The bridge did not start this motor, so the watchdog is the drive's own.
            try:
                await control.look_at_watchdog()
                silence = control.watchdog_ms and min(control.watchdog_ms + SILENCE_MARGIN_MS, LONGEST_SILENCE_MS)
            except BridgeError:
                pass
        if not run.failure:
            return
        station.stop_failed = True
        if control.watchdog_ms:  # Requests wait for the drive's own watchdog up to a limit, and polls for all of it.
            self.drives.leave_alone(station, control.watchdog_ms + SILENCE_MARGIN_MS, NOT_CONFIRMED)
        self.drives.silenced.append(station)
        try:
            run.move(FELL_SILENT)
            if run.is_awaited or run.ticket:
                waits = " The bridge now keeps silent, so that the drive's watchdog can act." * bool(silence)
                self._announce(run, "stop_failed", {"message": run.failure.message + waits})
            await run.nap(silence and max(silence, SILENCE_MS))
        finally:
            self.drives.silenced.remove(station)

    def _new_stop(self, line: "dict[str, Any]") -> Stop:
        try:
            drive = self.drives.reach(line)
        except BridgeError:
            drive = self.drives.reach(line, False)  # A full list of addresses must not keep a stop out.
        return Stop(drive, self.runs)

    def _runs_on(self, drive: "Drive") -> list[Stop]:
        return [run for run in self.runs if run.drive.station.overlaps(drive.station)]

    def _open_loans(self, drive: "Drive") -> "list[Loan]":
        noted = self.drives.loans_at(drive.station)
        return [loan for loan in noted if loan.open and loan.for_run and _is_at(drive, loan)]

    async def _await_others(self, drive: "Drive") -> None:
        if any(run.is_held() for run in self._runs_on(drive)):
            raise BridgeError("busy", "This drive is being run. Change its setpoint with `hold`, or `stop` it first.")
        drive.check()
        await self.drives.wait_until(
            lambda: not self._runs_on(drive), "The motor is still stopping. Wait for `stopped`."
        )

    async def tidy(self, drive: "Drive") -> None:
        """Wait until the bridge neither runs this drive nor has left anything of a run in it."""
        await self._await_others(drive)
        for loan in self.drives.loans_at(drive.station):
            if loan.open:
                try:
                    await self.repay(loan, drive.line if _is_at(drive, loan) else loan.line)
                except BridgeError as error:
                    if _is_at(drive, loan) or error.code not in LINE_ERRORS:
                        raise
                await self._await_others(drive)

    async def repay(self, loan: "Loan", line: "dict[str, Any]", attempts: int = 3, vouched: bool = False) -> None:
        """Take a run's enable out and give its loan back, if the drive that answers is the one that it is with.

        `vouched`: a user has said that it is.
        """
        stop = self._new_stop(line)
        drive, control = stop.drive, stop.control
        drive.link.attempts = attempts

        def unless_taken() -> None:
            if self._runs_on(drive) or not loan.open or self._closing:
                raise BridgeError("cancelled", "Other work has taken the loan over.")

        drive.guard = unless_taken
        try:
            if not loan.for_run:
                await selector_loan.repay(drive, loan)
                return
            verdict = await loans.recognise(control, loan, vouched)
            if verdict == loans.BORROWED:
                await control.poll()
                if not await control.enables(await control.read_words()):
                    stop.move(STOOD)
            unless_taken()
        except BridgeError as error:
            if error.code != "cancelled":
                raise
            return
        if verdict == loans.BORROWED:
            drive.guard, stop.loan = None, loan
            stop.end("stop")
            await _until(self._launch(stop), stop.is_settled)
            if stop.failure:
                raise stop.failure
        else:  # Further looks would arm or feed the watchdog of somebody else's drive.
            self.drives.loans.stop_seeking(loan)

    async def start(self, request: "Request") -> "dict[str, Any]":
        drive = request.drive()
        if drive.station.address is None:
            raise BridgeError("forbidden", "A run needs the drive's own address: this one can reach several.")
        await self.tidy(drive)
        request.check()
        job = request.bridge.job
        if self._closing or len(self.runs) >= MAX_RUNS or (job and job.command.name == "scan"):
            raise BridgeError("busy", f"No run starts during a scan or a shutdown, or beside {MAX_RUNS} others.")
        ticket = int.from_bytes(os.urandom(4), "big") % 999_999_999 + 1
        run = Run(drive, self.runs, ticket, request.args.get("hold_ms", DEFAULT_HOLD_MS))
        self._launch(run, request)
        try:
            await _until(run, lambda: run.has_run or run.is_settled())
            if not run.has_run and run.error:
                raise run.error
            return _describe(run, run.notes())
        except MemoryError as error:
            run.fail(error)  # The client will hear that it failed.
            raise

    def hold(self, args: "dict[str, Any]") -> "dict[str, Any]":
        for run in self.runs:
            if isinstance(run, Run) and run.is_running() and str(run.ticket) == str(args["run"]) and run.is_held():
                order = run.control.order
                run.control.aim(args)
                run.renew()
                if order == run.control.order:
                    run.control.order = order
                else:
                    run.wake()
                if run.hold_ms != args.get("hold_ms", run.hold_ms):
                    run.hold_ms = args["hold_ms"]
                    run.wake()
                return _describe(run, [])
        raise BridgeError("not_ready", "That run has ended, and `hold` starts nothing. Send a new `run`.", needs=[])

    async def stop(self, line: "dict[str, Any] | None", mode: str, patient: bool) -> "dict[str, Any]":
        """`patient`: the client gets no events, so the reply waits until the motor is seen to slow down."""
        runs = list(self.runs)
        if line:
            family = self.drives.family(line["family"])
            family.check(line["address"])
            station = self.drives.station_at(family, line["address"], False)
            runs = [run for run in runs if run.drive.station.overlaps(station)] or [self._launch(self._new_stop(line))]
        for run in runs:
            # The same word again would not work either, and would feed the watchdog that is about to act.
            left_to_watchdog = run.is_settled() and (run.loan or run.control.watchdog_ms)
            if not (left_to_watchdog and MODES.index(mode) <= MODES.index(run.mode)):
                run.ask(mode)
        for run in runs:
            await _until(run, lambda run=run: run.is_stop_answered(patient))  # type: ignore[misc]
        stopped = []
        for run in runs:
            if run.failure:
                error = run.failure
                raise BridgeError(error.code, f"The stop of {run.drive.name} is not confirmed. {error.message}")
            stopped.append({"drive": run.drive.name, "mode": run.mode_taken or mode})
        return {"mode": stopped[0]["mode"] if len(stopped) == 1 else mode, "drives": stopped}

    async def shut_down(self, new_loop: bool, limit_ms: int) -> bool:
        self._closing = True
        runs = list(self.runs)
        for run in runs:
            if new_loop:
                run.orphan()
            run.end("shutdown")
            if new_loop and not run.is_settled():
                self._launch(run)
        started = self.clock.ticks_ms()
        while not all(run.is_settled() for run in runs):
            waited = self.clock.ticks_diff(self.clock.ticks_ms(), started)
            if waited >= limit_ms:
                return False
            if waited >= limit_ms - LAST_RESORT_MS:  # The watchdog would do the same, and leave its settings behind.
                for run in runs:
                    run.end("shutdown", run.control.last_resort)
            await self.clock.sleep_ms(10)
        return not any(run.failure for run in runs)


def _is_at(drive: "Drive", loan: "Loan") -> bool:
    return (drive.family, drive.address) == (loan.line["family"], loan.line["address"])


def _describe(run: Run, notes: list[str]) -> "dict[str, Any]":
    control = run.control
    result = {"run": run.ticket, "hold_ms": run.hold_ms, "setpoint": control.setpoint, "actual": control.actual}
    return dict(result, notes=notes) if notes else result


async def _until(run: Stop, condition: "Callable[[], Any]") -> None:
    """Each stage of a run has its own time limit."""
    while not condition():
        run.changed.clear()
        await run.changed.wait()
