"""The life of a run or a stop: its states, and all that moves it from one to the next.

One task works on each. Everybody else only reports an event, and wakes that task. No move takes heap.
"""

import asyncio
import gc

from ...napping import Napper

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...errors import BridgeError
    from ...interfaces import Clock

MODES = ("ramp", "quick", "coast")  # A later stop can only move to the right.

STARTING = "starting"  # The drive is looked at, borrowed from and enabled.
RUNNING = "running"  # The drive follows, for as long as a client holds the run.
ENDING = "ending"  # The drive has not taken the stop word yet.
HALTED = "halted"  # It has taken the stop word.
SLOWING = "slowing"  # The motor has been seen to slow down.
RESTING = "resting"  # The motor stands, and the loan goes back.
FAILED = "failed"  # The bridge has given up the stop.
SILENT = "silent"  # Clients know of the failure, and the drive is left to its watchdog.
OVER = "over"

FOLLOWED = "followed"
ENDED = "ended"  # Something wants the motor to stop, or to stop harder.
STOP_ASKED = "stop asked"
STOP_TAKEN = "stop taken"
SLOWED = "slowed"
STOOD = "stood"
GAVE_UP = "gave up"
FELL_SILENT = "fell silent"
FINISHED = "finished"

STOPPING = (ENDING, HALTED, SLOWING)
# Each event: the states that it moves, and where to. It leaves any other state as it is.
MOVES = {
    FOLLOWED: ((STARTING,), RUNNING),
    ENDED: ((STARTING, RUNNING, HALTED, SLOWING), ENDING),
    STOP_ASKED: ((RESTING, FAILED, SILENT), ENDING),
    STOP_TAKEN: ((ENDING,), HALTED),
    SLOWED: ((HALTED,), SLOWING),
    STOOD: (STOPPING, RESTING),
    GAVE_UP: (STOPPING, FAILED),
    FELL_SILENT: ((FAILED,), SILENT),
    FINISHED: (STOPPING + (RESTING, FAILED, SILENT), OVER),
}


class Life(Napper):
    def __init__(self, clock: "Clock", state: str) -> None:
        super().__init__(clock)
        self.state = state
        self.changed = asyncio.Event()
        self.has_run = False  # It has been RUNNING.
        self.is_awaited = False  # A client has sent a `stop`, and waits to hear how it went.
        self.reason: str | None = None  # Why the motor stops.
        self.mode = MODES[0]
        self.mode_taken: str | None = None  # A drive may stop in another mode than it was asked to.
        self.error: Exception | None = None  # What ended the run.
        self.failure: BridgeError | None = None  # Why the stop was given up.

    def move(self, event: str) -> bool:
        """Says whether the event has changed the state."""
        sources, target = MOVES[event]
        if self.state not in sources:
            return False
        self.state = target
        self.has_run = self.has_run or target == RUNNING
        self.changed.set()
        return True

    def is_running(self) -> bool:
        return self.state == RUNNING

    def is_settled(self) -> bool:
        """The motor stands and the loan is back, or clients know that the bridge has given up."""
        return self.state in (SILENT, OVER)

    def is_stop_answered(self, patient: bool) -> bool:
        """Whether a `stop` can have its reply. A `patient` one waits for the motor, and not only for the drive."""
        if self.state == SLOWING or self.is_settled():
            return True
        return not patient and self.state in (HALTED, RESTING) and self.mode_taken is not None

    def end(self, reason: str, mode: str = MODES[0]) -> None:
        if not self.reason or MODES.index(mode) > MODES.index(self.mode):
            self.reason, self.mode = self.reason or reason, mode
            self.move(ENDED)
            self.wake()

    def fail(self, error: Exception) -> None:
        if isinstance(error, MemoryError):
            gc.collect()
        self.end("error")
        self.error = self.error or error

    def ask(self, mode: str) -> None:
        """A client's `stop`. If the motor was at rest or given up already, the work starts again."""
        self.is_awaited = True
        if self.state == RESTING:
            self.mode = mode
        if self.move(STOP_ASKED):
            self.mode_taken = self.failure = None
            self.wake()
        self.end("stop", mode)

    def take_stop(self, asked: str, taken: str) -> None:
        self.mode_taken = taken
        if asked == self.mode:  # A harder stop may have come while the word was on the line.
            self.move(STOP_TAKEN)

    def give_up(self, failure: "BridgeError") -> None:
        self.failure = failure
        self.move(GAVE_UP)

    def orphan(self) -> None:
        """Its task has died with the event loop."""
        self.changed = asyncio.Event()
        self._napping = False
