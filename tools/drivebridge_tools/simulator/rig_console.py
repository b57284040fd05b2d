"""A `Rig` as a `Client`'s transport, so that the command line's own code can run on virtual time."""

from .. import exact_json
from .rig import Rig

TURN_SECONDS = 0.02


class RigConsole:
    """Like a board's console, the session outlives each client."""

    def __init__(self, bench: Rig) -> None:
        self.bench = bench
        bench.bridge.board = "pico"

    def write(self, data: bytes) -> None:
        self.bench.feed(data)

    def read(self, timeout: float) -> bytes:
        bench = self.bench
        bench.spin(lambda: bench.events or bench.replies, TURN_SECONDS)
        messages = bench.events + bench.replies
        bench.events.clear()
        bench.replies.clear()
        return b"".join(exact_json.dumps(message).encode() + b"\n" for message in messages)

    def close(self) -> None:
        pass
