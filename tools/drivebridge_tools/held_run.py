"""A motor that runs for the length of a `with` block, whatever the block does meanwhile. See `Client.run`."""

import contextlib
import math
import threading
import time
from typing import TYPE_CHECKING, Any, Self

from drivebridge.errors import BridgeError

from .errors import LinkError

if TYPE_CHECKING:
    from .client import Client, Message

HOLD_MS = 1000
HOLD_EVERY_SECONDS = 0.2
STANDSTILL_SECONDS = 120.0
ENDS = ("stopped", "stop_failed")


class HeldRun:
    """`started` is the result of `run`. `end` is None until the event `stopped` or `stop_failed` has come."""

    def __init__(self, client: "Client", drive: str, seconds: float, mode: str, args: "Message") -> None:
        if not 0 < seconds < math.inf:
            raise ValueError("`seconds` is the longest time that the motor may run: a number above 0.")
        if mode not in ("ramp", "quick", "coast"):
            raise ValueError("`mode` is ramp, quick or coast.")
        self.started: Message = {}
        self.end: Message | None = None
        self._client = client
        self._seconds = float(seconds)
        self._request = {"drive": drive, "hold_ms": HOLD_MS} | args
        self._stop = {"drive": drive, "mode": mode}
        self._left = threading.Event()
        self._holder = threading.Thread(target=self._hold, name="hold", daemon=True)

    def __enter__(self) -> Self:
        self._until = time.monotonic() + self._seconds
        try:
            self.started = self._client.request("run", **self._request)
            self._client.listen(self._hear)
            self._holder.start()
        except (KeyboardInterrupt, SystemExit, LinkError):  # The motor may have started, with nobody to hold it.
            with contextlib.suppress(LinkError):
                self._client.post("stop", **self._stop)
            raise
        return self

    def _hear(self, event: "Message") -> None:
        if event["event"] in ENDS and event.get("run") == self.started["run"]:
            self.end = event

    def _hold(self) -> None:
        pause = min(HOLD_EVERY_SECONDS, self.started["hold_ms"] / 4000)
        with contextlib.suppress(LinkError):  # The hold then lapses, and leaving the block reports the link.
            while not self.end and (left := self._until - time.monotonic()) > 0:
                self._client.post("hold", run=self.started["run"])
                if self._left.wait(min(left, pause)):
                    return
                self._client.take_waiting()
            if not self.end:
                self._client.post("stop", **self._stop)
            while not (self.end or self._left.wait(pause)):
                self._client.take_waiting()

    def change(self, **setpoint: Any) -> "Message":
        """A new `hz`, `rpm`, `percent` or `data`. It raises once the run has ended, and never starts it again."""
        return self._client.request("hold", run=self.started["run"], **setpoint)

    def wait(self, seconds: float | None = None) -> bool:
        """Whether the run has ended within this time. Without one, it waits until the longest time is over."""
        rest = max(0, self._until - time.monotonic()) + STANDSTILL_SECONDS
        return self._client.wait_for(lambda: self.end, rest if seconds is None else seconds)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._left.set()
        try:
            self._holder.join()
            if not self.wait(0):  # After its end, the drive may be somebody else's.
                self._client.post("stop", **self._stop)
                self.wait(STANDSTILL_SECONDS)
        finally:
            self._client.listeners.remove(self._hear)
        drive, end = self._stop["drive"], self.end
        if not end:
            raise BridgeError("no_reply", f"{drive} has not come to a stand within {STANDSTILL_SECONDS:g} s.")
        if end["event"] == "stop_failed":
            raise BridgeError("refused", f"The stop of {drive} is not confirmed. {end['message']}")
        if end["reason"] != "stop" and not kind:
            raise BridgeError("not_ready", f"The run of {drive} ended early: {end['reason']}.", reason=end["reason"])
