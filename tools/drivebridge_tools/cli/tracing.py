"""`--trace FILE`. A trace never keeps a command from its work, and never ends early without saying so."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from .. import exact_json
from ..client import BridgeError, Client
from ..errors import LinkError, UserError
from ..hosted.runner import TRACE_EVENT
from ..traces import TraceFile, Tracer
from . import output


@contextlib.contextmanager
def into_file(path: Path | None, tracer: Tracer, is_urgent: bool = False) -> Iterator[None]:
    """A file that cannot be made is an error, unless the command `is_urgent`, as a stop is."""
    try:
        file = TraceFile(path) if path else None
    except (UserError, OSError) as error:
        if not is_urgent:
            raise
        output.remark(f"There will be no trace. {error}")
        file = None
    if not file:
        yield
        return
    tracer.sinks.append(file.write)
    try:
        yield
    finally:
        tracer.flush()
        file.close()
        if file.trouble:
            output.remark(f"The trace {path} ends early. {file.trouble}")
        if tracer.gaps:
            output.remark(f"The trace {path} lacks frames. Its lines with `lost` say where, and why.")


def attach(tracer: Tracer, client: Client) -> None:
    try:
        tracer.attach(client)
    except LinkError:
        raise
    except (UserError, BridgeError) as error:
        output.remark(f"The trace stays empty. {getattr(error, 'message', error)}")


def without_trace(lines: Iterable[bytes], tracer: Tracer) -> Iterator[bytes]:
    """The console's output of a LocalBridge with `trace`. Its frames go to the tracer instead."""
    for line in lines:
        message = exact_json.loads(line) if TRACE_EVENT.encode() in line and line.endswith(b"\n") else {}
        if message.get("event") == TRACE_EVENT:
            tracer.take_event(message)
        else:
            yield line
