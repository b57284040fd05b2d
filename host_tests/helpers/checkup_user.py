"""A checkup on virtual time, through the real client."""

from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

from drivebridge_tools.checkup import examination
from drivebridge_tools.client import Client
from drivebridge_tools.simulator.replay import replay_line
from drivebridge_tools.simulator.rig_console import RigConsole
from drivebridge_tools.traces import Tracer
from rig import Rig

DRIVES = ("movitrac31:12", "movidrive:1", "pdrive:10", "bonfiglioli:1", "altivar12:2", "delta_vfd_e:3")


class Console(RigConsole):
    """A test can act in `each_read` while time passes, and can make the board `dead`."""

    dead = False

    def each_read(self):
        pass

    def write(self, data):
        if self.dead:
            raise OSError("the board has no power")
        super().write(data)

    def read(self, timeout):
        self.each_read()
        return super().read(timeout)


@contextmanager
def visit(*devices, **options):
    """Has `bench`, `console`, `client` and `tracer`, and `examine(drive)`, which gives the Record."""
    with (
        Rig(*devices, **options) as bench,
        mock.patch("drivebridge_tools.client.time", SimpleNamespace(monotonic=lambda: bench.now)),
    ):
        console = Console(bench)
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
