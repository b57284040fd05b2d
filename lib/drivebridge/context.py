"""What a command or a job is handed: its request, the client that sent it, and what all requests share."""

from . import access, jsontext
from .bus import Bus
from .drives.directory import Drives
from .errors import BridgeError, as_bridge_error
from .outbox import Outbox
from .settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Any, Protocol, TypeVar

    from .drives.interface.drive import Drive
    from .interfaces import Clock, Port, Radio
    from .jsontext import Pieces
    from .storage import Storage

    Shared = TypeVar("Shared")
    Handler = Callable[["Request"], Awaitable[Any]]

    class Command(Protocol):
        """A row of the command table."""

        name: str
        order: str
        access: str
        module: str

        def handler(self) -> Handler: ...

    class PassingFiles(Protocol):
        """The files that clients which may only look have on the bridge for a while."""

        def claim(self, client: "Client", name: str, size: int) -> None:
            """Raise unless the client may write so many bytes to this file. For deleting it, that is 0."""

        def release(self, name: str) -> None: ...


MAX_LINE_BYTES = 2048
MAX_UNREAD_EVENTS = 48
# What a `changed` event can name: each is the command that gives the new state.
TOPICS = ("drives", "config", "profiles", "files", "changes", "trips", "favourites", "unplug", "job", "audits")
_TOPIC_OF_STORED = {"backups": "files", "loans": "unplug"}  # Other stored files are named after their topic.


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
        self.settings = Settings(storage, self.bus, self.changed)
        self.drives = Drives(self.bus, self.settings)
        self.sessions: list[Client] = []
        self.job: Request | None = None  # The one long job that is at work.
        self.last_job: Request | None = None  # The last backup or restore, whose client may have missed its end.
        self.facts: dict[str, Any] = {}  # The edges add these to `hello`, such as `network`.
        self.on_config: list[Callable[[], None]] = []  # These are called after `config` has changed something.
        self.on_shutdown: list[Callable[[bool], Awaitable[None]]] = []  # These save what is still in RAM alone.
        self.date: Callable[[], str | None] = lambda: None  # An edge that knows the date puts it here.
        self.radio: Radio | None = None  # An edge puts it here while the Wi-Fi is on.
        self.passing: PassingFiles | None = None  # The web server puts them here.
        self.handler_of: Callable[[Command], Handler] = lambda command: command.handler()  # An edge may wrap it.
        self.kept: dict[Any, Any] = {}  # These are the objects of `shared`, by their class.
        storage.on_change = self._stored

    def shared(self, kind: "Callable[[Context], Shared]") -> "Shared":
        """The bridge's one object of this class, made on first use. A job keeps there what outlives a request."""
        if kind not in self.kept:
            self.kept[kind] = kind(self)
        return self.kept[kind]  # type: ignore[no-any-return]

    def release(self, kind: "Callable[[Context], Shared]") -> None:
        """Let go of a shared object that holds nothing any more."""
        self.kept.pop(kind, None)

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

    def changed(self, topic: str) -> None:
        """Tell the clients that `follow` to ask for one of TOPICS again. It takes no heap, and repeats merge."""
        for client in self.sessions:
            if client.follows:
                client.news |= 1 << TOPICS.index(topic)
                client.outbox.wake_reader()

    def _stored(self, name: str) -> None:
        stem = name.partition("/")[0].partition(".")[0]
        if (topic := _TOPIC_OF_STORED.get(stem, stem)) in TOPICS:
            self.changed(topic)

    async def run_job(self, request: "Request") -> "Any":
        """There is one line, so one long job works at a time."""
        if self.job:
            raise BridgeError("busy", f"`{self.job.command.name}` is at work. Wait for it, or `cancel` it.")
        request.serial = self.clock.ticks_us()
        self.job = request
        try:
            request.outcome = await self.handler_of(request.command)(request)
            return request.outcome
        except Exception as error:
            request.outcome, request.failed = as_bridge_error(error).describe(), True
            raise
        finally:
            self.job = None
            if request.reached:
                if request.access == "change" and (request.command.name == "backup" or "plan" in request.args):
                    self.last_job = request
                self.changed("job")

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
        self.role = "usb" if usb else "token"  # It is one of `access.ROLES`. An edge may put a lesser one here.
        self.lasting = lasting  # It takes events, and its end stops its runs.
        self.on_access_point = False  # The edge has seen it come through the bridge's own access point.
        self.spoke = False
        self.ended = False
        self.follows = False  # It has asked for `changed` events.
        self.news = 0  # A bit for each of TOPICS that it has yet to be told of.
        self.on_end: dict[object, Callable[[], None]] = {}  # These end its runs, watches and monitor.
        self.queue: list[Request] = []
        self.active: list[Request] = []
        self.outbox = Outbox(MAX_UNREAD_EVENTS + bridge.queue_limit)

    def _refusal(self, level: str) -> str | None:
        is_limited = self.role == "token" and self.bridge.settings["read_only"]
        return access.refusal("read_only" if is_limited else self.role, level)

    def may(self, level: str) -> bool:
        return not self._refusal(level)

    def authorise(self, level: str) -> None:
        if reason := self._refusal(level):
            raise BridgeError("forbidden", reason)

    def take_news(self) -> "Pieces | None":
        """The next `changed` event. These wait outside the outbox, so a slow client never loses one."""
        if self.news:
            for place, topic in enumerate(TOPICS):
                if self.news >> place & 1:
                    line = jsontext.in_pieces({"event": "changed", "what": topic})
                    self.news ^= 1 << place
                    return line
        return None

    def is_behind(self) -> bool:
        return self.outbox.is_behind()

    def tell(self, event: "dict[str, Any] | Pieces") -> None:
        """Send an event that must not be missed."""
        if self.lasting:
            self.outbox.put(jsontext.in_pieces(event))

    def offer(self, event: "dict[str, Any] | Pieces") -> bool:
        """Send an event unless the client is behind, and say whether it went."""
        if self.is_behind():
            return False
        self.tell(event)
        return True


class Request:
    # Only a long job sets these.
    serial = 0  # It tells one job from another, also across clients and restarts.
    reached: "dict[str, Any]" = {}  # Its latest progress.
    outcome: "Any" = None
    failed = False

    def __init__(self, session: Client, identity: "Any", command: "Command", args: "dict[str, Any]") -> None:
        self.session = session
        self.bridge = session.bridge
        self.id = identity
        self.command = command
        self.args = args
        self.access = command.access  # `authorise` raises it.
        self.size = 0  # The bytes of its line count against the queue's limit.
        self.cancelled: str | None = None  # This is the reason, once there is one.

    def authorise(self, level: str) -> None:
        """For a request that needs more than its command's level."""
        self.session.authorise(level)
        self.access = level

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
        if not self.reached:  # A job that is over at once, such as one piece of an upload, is no news.
            self.bridge.changed("job")
        self.reached = dict(more, done=done, total=total)
        self.session.offer(dict(self.reached, event="progress", job=self.id))
