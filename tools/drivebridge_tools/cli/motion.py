"""Running and stopping a motor."""

import contextlib
import math
import os
import re
import signal
import sys
import time
import urllib.request
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Annotated
from urllib.parse import urlsplit

import typer

from .. import exact_json
from ..client import BridgeError, Client, Message, token_for
from ..errors import UserError
from ..held_run import ENDS, HOLD_EVERY_SECONDS, HOLD_MS, STANDSTILL_SECONDS
from . import output
from .app import DEVICE_VARIABLE, FAILED, INTERRUPTED, Call, Commands, Drive, Seconds

commands = Commands("Motion")

INSISTING_SECONDS = 3
HTTP_SECONDS = 15
Mode = Annotated[str, typer.Option(help="How to stop: ramp, quick or coast.")]


def _number(text: str, option: str) -> Decimal:
    if re.fullmatch(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*", text):
        raise UserError(f"{option} {text} could be thousands or decimals. Write it with a point, or no mark.")
    with contextlib.suppress(InvalidOperation):
        number = Decimal(text.replace(",", "."))
        if number.is_finite() and abs(number.adjusted()) < 20:
            return number
    raise UserError(f"{option} takes a number, not {text!r}.")


def _process_data(pairs: list[str]) -> Message:
    data = {}
    for pair in pairs:
        name, _, text = pair.partition("=")
        try:
            data[name] = exact_json.loads(text)
        except ValueError:
            raise UserError(f"--data takes NAME=NUMBER, such as ramp=2.5, not {pair!r}.") from None
    return data


def _show_speed(status: Message) -> None:
    units = {"hz": "Hz", "rpm": "rpm", "current_a": "A", "current_percent": "% current"}
    values = [output.joined(status[key], unit) for key, unit in units.items() if status.get(key) is not None]
    print(f"\r{output.plain(status['state'])}  {'  '.join(values)}\x1b[K", end="", file=sys.stderr, flush=True)


def _end_of_run(client: Client, ticket: object, seconds: float) -> Message | None:
    return next((event for event in client.events(seconds, run=ticket) if event["event"] in ENDS), None)


def hold(client: Client, drive: str, ticket: object, seconds: float | None) -> Message | None:
    """Keep a run alive for so long. Gives the event that ended it sooner, if there is one."""
    end = time.monotonic() + (math.inf if seconds is None else seconds)
    live = sys.stderr.isatty()
    status = None
    try:
        while (left := end - time.monotonic()) > 0:
            client.request("hold", run=ticket)
            if live and status is None:
                status = client.send("status", drive=drive)  # not awaited, as a slow one must not delay a hold
            if event := _end_of_run(client, ticket, min(left, HOLD_EVERY_SECONDS)):
                return event
            if status is not None and client.answered(status):
                with contextlib.suppress(BridgeError):
                    _show_speed(client.result(status))
                status = None
    except BridgeError:
        if event := _end_of_run(client, ticket, STANDSTILL_SECONDS):
            return event
        raise
    finally:
        if live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
    return None


def stop_run(client: Client, drive: str, ticket: object, mode: str = "ramp") -> Message:
    """Stop, and give the event that says how it went."""
    with contextlib.suppress(BridgeError):  # the event has the cause too
        client.request("stop", drive=drive, mode=mode)
    event = _end_of_run(client, ticket, STANDSTILL_SECONDS)
    if event is None:
        raise BridgeError("no_reply", f"The motor has not come to a stand within {STANDSTILL_SECONDS:g} s.")
    return event


class Signals:
    """The first signal ends a jog. Those that follow at once, as `timeout` sends one, must not cut its report off."""

    def __init__(self) -> None:
        self._stopping_since: float | None = None

    def stopping(self) -> None:
        if self._stopping_since is None:
            self._stopping_since = time.monotonic()

    def _handle(self, *_: object) -> None:
        since = self._stopping_since
        self.stopping()
        if since is None or time.monotonic() - since > INSISTING_SECONDS:
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def caught(self) -> Iterator["Signals"]:
        numbers = [each for each in signal.valid_signals() if signal.getsignal(each) is signal.default_int_handler]
        for number in numbers:
            signal.signal(number, self._handle)
        try:
            yield self
        finally:
            for number in numbers:
                signal.signal(number, signal.default_int_handler)


@commands()
def jog(
    call: Call,
    drive: Drive,
    hz: Annotated[str | None, typer.Option(help="The setpoint. Negative reverses.", metavar="NUMBER")] = None,
    rpm: Annotated[str | None, typer.Option(help="The setpoint, as a speed.", metavar="NUMBER")] = None,
    percent: Annotated[str | None, typer.Option(help="The setpoint, of the maximum.", metavar="NUMBER")] = None,
    seconds: Seconds = None,
    data: Annotated[list[str] | None, typer.Option(help="Further process data.", metavar="NAME=NUMBER")] = None,
    mode: Mode = "ramp",
) -> None:
    """Run a motor while this command lives. Ctrl-C stops it. This is no emergency stop."""
    given = {"hz": hz, "rpm": rpm, "percent": percent}
    setpoint = {key: _number(text, f"--{key}") for key, text in given.items() if text is not None}
    if len(setpoint) > 1 or not (setpoint or data):
        raise UserError("Give one setpoint: --hz, --rpm or --percent.")
    if mode not in ("ramp", "quick", "coast"):
        raise UserError("--mode is ramp, quick or coast.")
    signals = call.resources.enter_context(Signals().caught())  # It outlasts the client, whose end stops motors too.
    client = call.client
    run = event = None
    cut_short = False
    try:
        try:
            run = client.request(
                "run", drive=drive, hold_ms=HOLD_MS, data=_process_data(data or []) or None, **setpoint
            )
            output.notes(run)
            output.remark(f"Running {drive}. Ctrl-C stops it.")
            event = hold(client, drive, run["run"], seconds)
            cut_short = event is not None
        except KeyboardInterrupt:
            if not run:
                client.stop(drive, mode)
                raise typer.Exit(INTERRUPTED) from None
        finally:
            signals.stopping()
            if run and not event:
                event = stop_run(client, drive, run["run"], mode)
    except KeyboardInterrupt:
        raise BridgeError("cancelled", "The stop was not confirmed yet. The motor may still be turning.") from None
    assert event
    failed = event["event"] == "stop_failed"
    words = f"The stop was not confirmed. {event.get('message', '')}" if failed else "Stopped."
    call.show(event, lambda _: print(output.joined(words, f"Reason: {event['reason']}." * cut_short)))
    if failed or (cut_short and event["reason"] != "stop"):
        raise typer.Exit(FAILED)


def _stop_over_http(device: str, drive: str | None, mode: str) -> Message:
    """A bridge whose WebSockets are all in use still takes a stop this way."""
    request = urllib.request.Request(
        f"http://{urlsplit(device).netloc}/api",
        exact_json.dumps({"cmd": "stop", "mode": mode} | ({"drive": drive} if drive else {})).encode(),
        {"Authorization": f"Bearer {token_for(device)}"},
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=HTTP_SECONDS) as answer:
        reply = exact_json.loads(answer.read())
    if not reply["ok"]:
        raise BridgeError(**reply["error"])
    note = "The bridge has no connection free, so this did not wait for standstill. The motor stands or slows down."
    return dict(reply["result"], notes=[note] * bool(reply["result"]["drives"]))


@commands()
def stop(
    call: Call,
    drive: Annotated[str | None, typer.Argument(help="Without it, every drive that the bridge runs.")] = None,
    mode: Mode = "ramp",
) -> None:
    """Stop a motor, and wait until it stands. This is no emergency stop."""

    def in_words(result: Message) -> None:
        output.records(result["drives"], "drive", "mode")
        if not result["drives"]:
            output.remark("The bridge is running no drive. Name one to send it a stop all the same.")

    try:
        client = call.client
    except BridgeError as error:
        if error.code != "busy":
            raise
        call.show(_stop_over_http(call.device or os.environ[DEVICE_VARIABLE], drive, mode), in_words)
    else:
        call.show(client.stop(drive, mode), in_words)
