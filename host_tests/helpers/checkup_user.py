"""A checkup on virtual time, through the real client."""

from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

from drivebridge_tools import exact_json
from drivebridge_tools.checkup import examination
from drivebridge_tools.client import Client
from drivebridge_tools.simulator.replay import replay_line
from drivebridge_tools.traces import Tracer
from rig import Rig

DRIVES = ("movitrac31:12", "movidrive:1", "pdrive:10", "bonfiglioli:1", "altivar12:2", "delta_vfd_e:3")


class RigConsole:
    """Like a board's console, the session outlives each client. `each_read` lets a test act while time passes."""

    def __init__(self, bench):
        self.bench = bench
        self.each_read = lambda: None
        self.dead = False
        bench.bridge.board = "pico"

    def write(self, data):
        if self.dead:
            raise OSError("the board has no power")
        self.bench.feed(data)

    def read(self, timeout):
        bench = self.bench
        self.each_read()
        bench.spin(lambda: bench.events or bench.replies, 0.02)
        messages = bench.events + bench.replies
        bench.events.clear()
        bench.replies.clear()
        return b"".join(exact_json.dumps(message).encode() + b"\n" for message in messages)

    def close(self):
        pass


@contextmanager
def visit(*devices, **options):
    """Has `bench`, `console`, `client` and `tracer`, and `examine(drive)`, which gives the Record."""
    with (
        Rig(*devices, **options) as bench,
        mock.patch("drivebridge_tools.client.time", SimpleNamespace(monotonic=lambda: bench.now)),
    ):
        console = RigConsole(bench)
        client, tracer = Client(console), Tracer()

        def examine(drive, thorough=False):
            record = examination.prepare(client, drive, "2027-01-01T00:00:00")
            examination.Examination(client, tracer, record).run(thorough)
            return record

        yield SimpleNamespace(bench=bench, console=console, client=client, tracer=tracer, examine=examine)


def replaying(recording):
    line = replay_line(recording.frames, recording.jog_ms)
    return visit(*line.devices, echo=line.echo)


def found(record):
    return {(finding["kind"], finding["param"]) for finding in record.findings()}


class Answers:
    """Somebody who types these answers, and then only Enter."""

    def __init__(self, *answers):
        self.answers = list(answers)
        self.told = []

    def tell(self, text):
        self.told.append(text)

    def answer(self, question):
        return self.answers.pop(0) if self.answers else ""
