"""`checkup --jog`, with somebody at the drive who says what the simulated motor does."""

import pytest

from checkup_user import DRIVES, found, replaying, visit
from drivebridge_tools.checkup import archive
from drivebridge_tools.checkup.stop_tests import StopTests
from drivebridge_tools.client import Client
from drivebridge_tools.simulator.catalogue import device

STEPS = ["Forward", "Reverse", "Silent PC", "Pulled cable", "Power cut"]


class Technician:
    def __init__(self, here, refuses=(), obeys=True):
        self.here, self.refuses, self.obeys = here, refuses, obeys
        self.drive = here.bench.line.devices[0]
        self.questions = []
        self.driven_after_2_s = None

    def _look_in_2_s(self):
        def look():
            self.here.bench.line.advance(self.here.bench.now)
            self.driven_after_2_s = self.drive.commanded

        self.here.bench.loop.call_later(2.1, look)

    def tell(self, text):
        if text.startswith(("Pull", "Cut", "The PC falls")):
            assert self.drive.commanded
            self._look_in_2_s()
        if text.startswith(("Pull", "Cut")) and self.obeys:
            self.here.bench.line.cut = True
            self.here.console.dead = text.startswith("Cut")

    def answer(self, question):
        bench = self.here.bench
        bench.wait(5)
        if self.here.console.dead:
            self.here.console.dead = False
            bench.restart()
        bench.line.cut = False
        return ""

    def agrees(self, question):
        self.questions.append(question)
        if "wait 15 s" in question:
            self.here.bench.wait(15)
        if "within 2 s" in question:
            self.here.bench.wait(2.2)
            return not self.driven_after_2_s
        assert not self.drive.commanded, "a question was asked while the motor ran"
        return not any(word in question for word in self.refuses)


def jog(here, name, person):
    record = here.examine(name)
    StopTests(here.client, here.tracer, record, person, 20, lambda: Client(here.console)).run()
    return record


def results(record):
    return [step["result"] for step in record.jog]


@pytest.mark.parametrize("name", DRIVES)
def test_every_step_passes_and_is_recorded(name):
    drive = device(name)
    with visit(drive) as here:
        record = jog(here, name, Technician(here))
        assert ([finding["text"] for finding in record.findings()], drive.commanded) == ([], False)
        assert [(step["step"], step["result"]) for step in record.jog] == [(step, "passed") for step in STEPS]
    ends = [[seen["reason"] for seen in step["seen"] if "reason" in seen] for step in record.jog]
    assert ends == [["stop"], ["stop"], ["hold_expired"], ["drive_silent"], []]
    assert archive.unpack(archive.pack(record), "a.zip").frames == record.frames
    assert [frame.ms for frame in record.frames] == sorted(frame.ms for frame in record.frames)


NAME = "delta_vfd_e:3"


@pytest.mark.parametrize("refused", ["uncoupled", "Go ahead"])
def test_nothing_is_written_without_a_yes(refused):
    with visit(device(NAME)) as here:
        record = jog(here, NAME, Technician(here, [refused]))
        assert {request[1] for request in here.bench.line.requests} == {3}
    assert set(results(record)) <= {"skipped"}


def test_a_drive_that_runs_on_without_its_cable_is_the_first_finding_and_ends_the_tests():
    drive = device(NAME)
    drive._timeout_at = lambda: float("inf")
    with visit(drive, echo=True) as here:
        record = jog(here, NAME, Technician(here))
    assert results(record) == ["passed"] * 3 + ["failed"]
    assert record.findings()[0]["kind"] == "stopping"


def test_a_cable_that_nobody_pulls_is_no_pass_and_the_motor_stops():
    drive = device(NAME)
    with visit(drive) as here:
        record = jog(here, NAME, Technician(here, obeys=False))
    assert (results(record)[3:], found(record), drive.commanded) == (["failed"], {("no_jog", "")}, False)


def test_a_drive_that_is_not_set_up_says_why():
    with visit(device(NAME, commissioned=False)) as here:
        record = jog(here, NAME, Technician(here))
    assert results(record) == ["failed"] and "02.0" in record.findings()[0]["text"]


def test_ctrl_c_stops_the_motor():
    drive = device(NAME)
    with visit(drive) as here:

        def interrupt_once():
            if drive.motor.speed > 5:
                here.console.each_read = lambda: None
                raise KeyboardInterrupt

        here.console.each_read = interrupt_once
        with pytest.raises(KeyboardInterrupt):
            jog(here, NAME, Technician(here))
        assert (drive.commanded, drive.motor.speed) == (False, 0)


def test_a_replay_shows_no_jog_until_one_is_asked_for():
    with visit(device(NAME)) as here:
        recording = archive.unpack(archive.pack(jog(here, NAME, Technician(here))), "a.zip")
    with replaying(recording) as there:
        assert {there.client.request("status", drive=NAME)["state"] for _ in range(30)} == {"ready"}
