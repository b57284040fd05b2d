"""`--jog`: the tests of stopping, one confirmed step at a time. The first that fails ends them."""

import contextlib
from collections.abc import Callable, Iterator
from decimal import Decimal

from ..client import BridgeError, Client, LinkError, Message
from ..held_run import STANDSTILL_SECONDS
from ..traces import Tracer
from .examination import Examination
from .record import Person, Record, shown
from .values import is_setting

HOLD_MS = 1000
BEAT_SECONDS = 0.2
JOG_SECONDS = 3
WAIT_SECONDS = 20  # The motor runs at most this long while the user pulls a plug.
RETURN_SECONDS = 20  # After a cut, the bridge keeps silent for a while, and then gives back what it has borrowed.
WATCH_SECONDS = 3
LINK_SECONDS = 3
ENDS = ("stopped", "stop_failed")
RESET = "A reset starts the motor if a start signal waits. Reset it?"
WARNING = (
    "The next steps turn the motor. Is it uncoupled, is nobody near it, is a real emergency stop in reach, "
    "and have you saved a backup?"
)


class _Failed(Exception):
    """A kind of finding, and its sentence."""


class StopTests:
    def __init__(
        self,
        client: Client,
        tracer: Tracer,
        record: Record,
        person: Person,
        percent: Decimal | int,
        reconnect: Callable[[], Client] | None,
    ) -> None:
        """`reconnect` reaches a board again after a power cut. A bridge that runs on this PC has none."""
        self._client = client
        self._tracer = tracer
        self._record = record
        self._person = person
        self._percent = percent
        self._reconnect = reconnect
        self._step: Message = {}
        self._ticket: object = None

    def _note(self, what: str, **facts: object) -> None:
        self._step["seen"].append({"ms": self._tracer.ms, "what": what, **facts})

    def _confirm(self, kind: str, question: str) -> None:
        agreed = self._person.agrees(question)
        self._note("asked", question=question, answer=agreed)
        if not agreed:
            raise _Failed(kind, f"You answered no to: {question}")

    def _status(self) -> Message:
        asked = self._client.send("status", drive=self._record.drive)
        while self._ticket is not None and not self._client.answered(asked):  # A slow one must not delay a hold.
            self._hold(BEAT_SECONDS)
        status = self._client.result(asked)
        self._note("status", **{key: status[key] for key in ("state", "hz", "rpm", "fault", "status_word")})
        return status

    def _end(self, seconds: float) -> Message | None:
        """The event that ends the run, if it comes within this time."""
        event = next((each for each in self._client.events(seconds, run=self._ticket) if each["event"] in ENDS), None)
        if event:
            self._ticket = None
            self._note(event["event"], **{key: event[key] for key in ("reason", "message") if key in event})
        return event

    def _pause(self, seconds: float) -> None:
        for _ in self._client.events(seconds):
            pass

    @contextlib.contextmanager
    def _running(self, percent: Decimal | int) -> Iterator[None]:
        """Whatever happens inside, the motor gets its stop. Nobody is asked anything inside."""
        drive = self._record.drive
        try:
            run = self._client.request("run", drive=drive, percent=percent, hold_ms=HOLD_MS)
        except KeyboardInterrupt:
            self._client.stop(drive)
            raise
        self._ticket = run["run"]
        self._note("run", setpoint=run["setpoint"])
        try:
            yield
        finally:
            if self._ticket is not None:
                with contextlib.suppress(BridgeError):  # The event has the cause too.
                    self._client.request("stop", drive=drive)
                self._require_stop(self._end(STANDSTILL_SECONDS))

    @staticmethod
    def _require_stop(event: Message | None) -> None:
        if not event or event["event"] != "stopped":
            raise _Failed("stopping", f"The drive did not confirm its stop. {(event or {}).get('message', '')}".strip())

    def _hold(self, seconds: float) -> Message | None:
        """Gives the event that has ended the run sooner, if there is one."""
        for _ in range(round(seconds / BEAT_SECONDS)):
            try:
                self._note("held", actual=self._client.request("hold", run=self._ticket)["actual"])
            except BridgeError:
                return self._end(STANDSTILL_SECONDS)
            if event := self._end(BEAT_SECONDS):
                return event
        return None

    def _run_up(self) -> None:
        if event := self._hold(JOG_SECONDS):
            self._require_stop(event)
            raise _Failed("no_jog", f"The run ended by itself, for the reason `{event['reason']}`.")

    def _jog(self, sign: int, direction: str) -> None:
        with self._running(sign * self._percent):
            self._run_up()
            status = self._status()
        if (status["state"], status["direction"] or direction) != ("running", direction):
            raise _Failed("motion", f"The status said {status['state']}, {status['direction'] or 'at no speed'}.")
        way = "forward" if sign > 0 else "in reverse"
        self._confirm("motion", f"Did the motor turn {way}, at about {self._percent} % of its maximum speed?")
        self._confirm("stopping", "Has it stopped?")

    def _let_hold_lapse(self) -> None:
        with self._running(self._percent):
            self._run_up()
            self._person.tell("The PC falls silent now.")
            event = self._end(HOLD_MS / 1000 + WAIT_SECONDS)
        if not event:
            raise _Failed("stopping", f"The motor had not stopped {WAIT_SECONDS} s after the PC fell silent.")
        self._require_stop(event)
        self._confirm("stopping", "Did the motor begin to stop within 2 s?")

    def _stays_stopped(self) -> None:
        for left in reversed(range(RETURN_SECONDS)):
            try:
                self._status()
                break
            except BridgeError:
                if not left:
                    raise
                self._pause(1)
        self._pause(WATCH_SECONDS)
        if self._status()["state"] == "running":
            with contextlib.suppress(BridgeError):
                self._client.stop(self._record.drive)
            raise _Failed("stopping", "The drive was running when the bridge reached it again.")
        self._confirm("stopping", "Has the motor stayed stopped?")

    def _pull_cable(self) -> None:
        with self._running(self._percent):
            self._run_up()
            self._person.tell("Pull the RS-485 cable now. If the motor runs on, use the emergency stop.")
            event = self._hold(WAIT_SECONDS)
        if not event or event["reason"] != "drive_silent":
            raise _Failed("no_jog", "The bridge did not lose the drive, so the cable was not pulled in time.")
        self._confirm("stopping", "Did the motor begin to stop within 2 s?")
        self._person.answer("Wait until the motor stands. Plug the cable in again, and press Enter.")
        self._stays_stopped()

    def _cut_power(self) -> None:
        assert self._reconnect
        patience = self._client.timeout
        try:
            with self._running(self._percent):
                self._run_up()
                self._client.timeout = LINK_SECONDS
                self._person.tell("Cut the bridge's power now. If the motor runs on, use the emergency stop.")
                self._hold(WAIT_SECONDS)
            raise _Failed("no_jog", "The bridge went on answering, so its power was not cut in time.")
        except LinkError:
            self._ticket = None
            self._note("bridge lost")
        finally:
            self._client.timeout = patience
        self._confirm("stopping", "Did the motor begin to stop within 2 s?")
        self._tracer.detach()
        self._client.close()
        self._person.answer("Leave the drive's keypad alone. Power the bridge again, and press Enter.")
        while True:
            try:
                self._client = self._reconnect()
                break
            except LinkError as error:
                if not self._person.agrees(f"{error} Try again?"):
                    raise
        self._tracer.attach(self._client)
        self._stays_stopped()

    def _clear_fault(self) -> bool:
        """A cut trips the drive, and it runs again only after a reset."""
        fault = self._status()["fault"]
        matter = fault and f"The drive has tripped: {fault['text']}."
        while matter and self._person.agrees(f"{matter} {RESET}"):
            try:
                self._note("reset", **self._client.request("reset", drive=self._record.drive, confirm=True))
                matter = None
            except BridgeError as error:
                matter = error.message  # Some drives take a reset only a while after the trip.
        return not matter

    def _take(self, title: str, plan: str, work: Callable[[], None]) -> bool:
        """Says whether the next step may follow."""
        self._step = {"step": title, "result": "interrupted", "seen": []}
        self._record.jog.append(self._step)
        try:
            if not (self._person.agrees(f"{title}: {plan} Go ahead?") and self._clear_fault()):
                self._step["result"] = "skipped"
                return True
            work()
        except (_Failed, BridgeError) as error:
            kind, text = error.args if isinstance(error, _Failed) else ("no_jog", error.message)
            self._step["result"] = "failed"
            self._record.find(kind, f"{title}: {text}")
            self._person.tell(f"{text} The tests end here.")
            return False
        self._step["result"] = "passed"
        return True

    def _compare_settings(self) -> None:
        record = self._record
        before = {row["index"]: reading for row, reading in record.values() if is_setting(row)}
        self._person.tell("Reading the settings again.")
        try:
            for reading in Examination(self._client, self._tracer, record).read(list(before)):
                was = before[reading["index"]]
                if reading.get("raw", was["raw"]) != was["raw"]:
                    now = shown(reading["value"], reading["unit"])
                    record.find(
                        "not_returned", f"It was {shown(was['value'], was['unit'])}, and is now {now}.", reading
                    )
            if self._status()["fault"]:
                record.notes.append("The drive has tripped in the tests. `drivebridge reset` acknowledges that.")
        except BridgeError as error:
            record.find("no_jog", f"The settings could not be read again. {error.message}")

    def run(self) -> None:
        if not self._person.agrees(WARNING):
            self._record.notes.append("The tests of stopping were not confirmed, so the motor has not turned.")
            return
        self._tracer.collect()
        self._record.jog_ms = self._tracer.ms + 1
        runs = f"the motor runs at {self._percent} % of its maximum speed"
        steps = [
            ("Forward", f"{runs} for {JOG_SECONDS} s, and stops.", lambda: self._jog(1, "forward")),
            ("Reverse", f"{runs} in reverse for {JOG_SECONDS} s, and stops.", lambda: self._jog(-1, "reverse")),
            ("Silent PC", f"{runs}. Then the PC falls silent, and the bridge has to stop it.", self._let_hold_lapse),
            ("Pulled cable", f"{runs}. When told, pull the RS-485 cable. The drive has to stop it.", self._pull_cable),
        ]
        if self._reconnect:
            plan = f"{runs}. When told, cut the bridge's power. The drive has to stop it."
            steps.append(("Power cut", plan, self._cut_power))
        else:
            self._record.notes.append("The test of a power cut needs a board, and was left out.")
        for step in steps:
            if not self._take(*step):
                break
        if any(step["result"] != "skipped" for step in self._record.jog):
            self._compare_settings()
