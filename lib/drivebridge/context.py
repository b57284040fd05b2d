"""What a command or a job is handed: its request, the client that sent it, and what all requests share."""

from . import jsontext
from .bus import Bus
from .drives.directory import Drives
from .errors import BridgeError
from .outbox import Outbox
from .settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Any, Protocol, TypeVar

    from .drives.interface.drive import Drive
    from .interfaces import Clock, Port, Radio
    from .storage import Storage

    Shared = TypeVar("Shared")

    class Command(Protocol):
        """A row of the command table."""

        name: str
        order: str
        access: str

        def handler(self) -> "Callable[[Request], Awaitable[Any]]": ...


MAX_LINE_BYTES = 2048
MAX_UNREAD_EVENTS = 48


class Context:
    """The part of the bridge that commands and jobs work with. `Bridge` adds the part for the edges."""

    def __init__(
        self, port: "Port", clock: "Clock", storage: "Storage", board: str, quiet_ms: int = 0, queue_limit: int = 32
    ) -> None:
        """`quiet_ms`: send nothing for this long; START_QUIET_MS where a motor may have been left running."""
        self.clock = clock
        self.storage = storage
        self.board = board
        self.queue_limit = queue_limit
        self.bus = Bus(port, clock, quiet_ms)
        self.settings = Settings(storage, self.bus)
        self.drives = Drives(self.bus, self.settings)
        self.sessions: list[Client] = []
        self.job: Request | None = None  # The one long job that is at work.
        self.facts: dict[str, Any] = {}  # The edges add these to `hello`, such as `network`.
        self.on_config: list[Callable[[], None]] = []  # These are called after `config` has changed something.
        self.on_shutdown: list[Callable[[bool], Awaitable[None]]] = []  # These save what is still in RAM alone.
        self.date: Callable[[], str | None] = lambda: None  # An edge that knows the date puts it here.
        self.radio: Radio | None = None  # An edge puts it here while the Wi-Fi is on.
        self._shared: dict[object, Any] = {}

    def shared(self, kind: "Callable[[Context], Shared]") -> "Shared":
        """The bridge's one object of this class, made on first use. A job keeps there what outlives a request."""
        if kind not in self._shared:
            self._shared[kind] = kind(self)
        return self._shared[kind]  # type: ignore[no-any-return]

    @property
    def moving(self) -> bool:
        """A motor is being run or stopped, so nothing may block the event loop."""
        stations = self.drives.stations
        for key in stations:  # noqa: SIM110 (A plain loop also works when memory has run out.)
            if stations[key].run:
                return True
        return False

    def announce(self, event: "dict[str, Any]") -> None:
        """Tell every client that has sent a request."""
        for client in self.sessions:
            if client.spoke:
                client.tell(event)

    async def run_job(self, request: "Request") -> "Any":
        """There is one line, so one long job works at a time."""
        if self.job:
            raise BridgeError("busy", f"`{self.job.command.name}` is at work. Wait for it, or `cancel` it.")
        self.job = request
        try:
            return await request.command.handler()(request)
        finally:
            self.job = None

    def cancel_runs(self, name: str | None) -> None:
        """A stop has arrived: no `run` that came before it may start that drive; without a name, any drive."""
        for client in self.sessions:
            for request in client.queue + client.active:
                if request.command.name == "run" and self.drives.may_be_same(name, request.args.get("drive")):
                    request.cancelled = "A stop came before the motor had started."


class Client:
    """Who sent a request: what it may do, what else it has asked, and the way to send it events."""

    def __init__(self, bridge: Context, usb: bool, lasting: bool) -> None:
        self.bridge = bridge
        self.usb = usb
        self.lasting = lasting  # It takes events, and its end stops its runs.
        self.on_access_point = False  # The edge has seen it come through the bridge's own access point.
        self.spoke = False
        self.ended = False
        self.on_end: dict[object, Callable[[], None]] = {}  # These end its runs, watches and monitor.
        self.queue: list[Request] = []
        self.active: list[Request] = []
        self.outbox = Outbox(MAX_UNREAD_EVENTS + bridge.queue_limit)

    def authorise(self, access: str) -> None:
        if access == "usb" and not self.usb:
            raise BridgeError("forbidden", "This works over USB only.")
        if access == "change" and not self.usb and self.bridge.settings["read_only"]:
            raise BridgeError("forbidden", "The network is read-only. Change that with `config` over USB.")

    def is_behind(self) -> bool:
        return self.outbox.is_behind()

    def tell(self, event: "dict[str, Any] | bytes") -> None:
        """Send an event that must not be missed. One of bytes is JSON already."""
        if self.lasting:
            self.outbox.put(event.decode() if isinstance(event, bytes) else jsontext.dumps(event))

    def offer(self, event: "dict[str, Any] | bytes") -> bool:
        """Send an event unless the client is behind, and say whether it went."""
        if self.is_behind():
            return False
        self.tell(event)
        return True


class Request:
    def __init__(self, session: Client, identity: "Any", command: "Command", args: "dict[str, Any]") -> None:
        self.session = session
        self.bridge = session.bridge
        self.id = identity
        self.command = command
        self.args = args
        self.size = 0  # The bytes of its line count against the queue's limit.
        self.cancelled: str | None = None  # This is the reason, once there is one.

    def check(self) -> None:
        """Raise if the request has been cancelled."""
        if self.cancelled:
            raise BridgeError("cancelled", self.cancelled)

    def drive(self) -> "Drive":
        """The drive that the request names. Cancelling the request withdraws its frames."""
        drive = self.bridge.drives.open(self.args.get("drive"))
        drive.guard = self.check
        drive.choose(self.args)
        return drive

    def progress(self, done: int, total: int, **more: "Any") -> None:
        """Tell the client how far the job is, unless it is behind."""
        self.session.offer(dict(more, event="progress", job=self.id, done=done, total=total))
