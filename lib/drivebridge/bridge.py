"""The whole bridge behind one object. An edge hands in port, clock and storage, and connects clients."""

from .commands import audit_setup
from .context import Context
from .jobs.live.feeding import Feeding
from .jobs.live.recorder import Recorder
from .jobs.live.sightings import Sightings
from .jobs.motion.runs import Motion
from .jobs.motion.upkeep import Upkeep
from .session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Clock, Port
    from .storage import Storage

START_QUIET_MS = 3000  # This is longer than any watchdog that a run sets.
SHUTDOWN_MS = 5000


class Bridge(Context):
    def __init__(
        self, port: "Port", clock: "Clock", storage: "Storage", board: str, quiet_ms: int = 0, queue_limit: int = 32
    ) -> None:
        super().__init__(port, clock, storage, board, quiet_ms, queue_limit)
        self.drives.on_answer = self.shared(Feeding).heard
        self.drives.on_status = self.shared(Sightings).note

    def connect(self, usb: bool, lasting: bool = True) -> Session:
        """`usb`: the client has the cable in hand. Not `lasting`: one request, as over HTTP. Close it afterwards."""
        session = Session(self, usb, lasting)
        self.sessions.append(session)
        return session

    def start(self) -> None:
        """Call it once inside the event loop. The bridge then gives back what it had borrowed, records and audits."""
        self.shared(Upkeep).start()
        if any(line.get("record") for line in self.settings["drives"]):
            self.shared(Recorder).start()
        audit_setup.start(self)

    async def shutdown(self, new_loop: bool = False) -> bool:
        """Stop every motor that the bridge runs, within SHUTDOWN_MS, and say whether all of them confirmed it.

        `new_loop`: Ctrl-C or an exception has ended the event loop, and its tasks will never run again.
        """
        self.cancel_runs(None)
        if self.job:
            self.job.cancelled = "The bridge is shutting down."
        if new_loop:
            self.bus.forget_claims()
            self.sessions.clear()
        stopped = await self.shared(Motion).shut_down(new_loop, SHUTDOWN_MS)
        await self.shared(Upkeep).close(new_loop)
        for close in self.on_shutdown:
            await close(new_loop)
        return stopped
