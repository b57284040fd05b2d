"""`trace`, and what a replay makes of it."""

import pytest

from checkup_user import replaying, visit
from drivebridge_tools import traces
from drivebridge_tools.checkup import archive
from drivebridge_tools.client import BridgeError
from drivebridge_tools.errors import UserError
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.traces import HEARD, LOST, SENT

PUMP = "movitrac31:12"


def traced(here):
    frames = []
    here.tracer.sinks.append(frames.append)
    here.tracer.attach(here.client)
    return frames


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("bytewise", [False, True])
def test_every_byte_on_the_line_is_in_the_trace(echo, bytewise):
    with visit(device("bonfiglioli:1"), device(PUMP), echo=echo, bytewise=bytewise, wrap_in=0.05) as here:
        frames, line = traced(here), here.bench.line
        line.fail("stray_before", data=b"\x7f\x7f")
        here.client.read_many("bonfiglioli:1", ["419", "549"])
        here.client.request("raw", drive=PUMP, hex="B5 0C 00 04 C5", confirm=True)
        here.tracer.detach()
    assert [frame.data for frame in frames if frame.what == SENT] == line.requests
    heard = [frame.data for frame in sorted(line.log) if echo or frame.direction != "request"]
    assert b"".join(frame.data for frame in frames if frame.what == HEARD) == b"".join(heard)
    assert {frame.settings for frame in frames} == {(19200, "7E1"), (9600, "8N1")}
    assert traces.parse(traces.as_text(frames).replace("\n", "\r\n").encode()) == frames
    assert frames[-1].ms < 2000
    assert traces.has_echo(frames) == echo
    assert traces.exchanges(frames)[-1].delay_ms == pytest.approx(10, abs=2)


def test_frames_that_a_slow_client_misses_are_counted():
    with visit(device(PUMP)) as here:
        frames, other = traced(here), here.bench.connect()
        here.bench.reading = False
        other.ok("backup", drive=PUMP)
        here.bench.reading = True
        here.tracer.detach()
        gaps = [int(frame.data.split()[1]) for frame in frames if frame.what == LOST]
        assert gaps and sum(gaps) + len(frames) - len(gaps) == len(here.bench.line.log)
        assert here.tracer.gaps == len(gaps)


def test_a_trace_ends_with_its_client_and_needs_events(rig):
    bench = rig()
    client = bench.connect()
    client.ok("trace")
    client.close()
    assert bench.bridge.bus.traces == []
    assert bench.connect(lasting=False).error("trace")["code"] == "unsupported"


def test_a_lost_connection_is_marked():
    with visit(device(PUMP)) as here:
        frames = traced(here)
        here.console.dead = True
        here.tracer.detach()
    assert [frame.what for frame in frames] == [LOST]


def test_a_full_file_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "MAX_FILE_BYTES", 100)
    file = traces.TraceFile(tmp_path / "t.tsv")
    for ms in range(20):
        file.write(traces.Frame(ms, SENT, (9600, "8N1"), b"\1\2"))
    file.close()
    assert [frame.what for frame in traces.parse((tmp_path / "t.tsv").read_bytes())] == [SENT] * 3 + [LOST]
    assert "limit" in file.trouble


def recording_of(drive, work):
    with visit(drive) as here:
        frames = traced(here)
        work(here.client)
        here.tracer.detach()
    return archive.unpack(traces.as_text(frames).encode(), "t.tsv")


def test_a_replay_keeps_the_delay_and_is_silent_for_what_was_never_asked():
    drive = device(PUMP)
    drive.reply_delay = 0.15
    with replaying(recording_of(drive, lambda client: client.read(PUMP, "P001"))) as there:
        for _ in range(3):
            assert str(there.client.read(PUMP, "P001")) == "25.5"
        request, reply = list(there.bench.line.log)[-2:]
        assert reply.time - request.end == pytest.approx(0.15, abs=0.002)
        for drive, param in ((PUMP, "P120"), ("movitrac31:13", "P001")):
            with pytest.raises(BridgeError, match="silent"):
                there.client.read(drive, param)


def test_a_modbus_register_is_known_from_its_block():
    recording = recording_of(device("pdrive:10"), lambda client: client.read_many("pdrive:10", ["C2.05", "C2.06"]))
    with replaying(recording) as there:
        assert there.client.read("pdrive:10", "C2.06") == 5
        with pytest.raises(BridgeError, match="silent"):
            there.client.read("pdrive:10", "C2.07")


def test_a_vabus_block_and_a_refusal_follow_their_own_request_in_any_order():
    name, blocks = "bonfiglioli:1", (["418", "419", "424"], ["424", "425", "418"])

    def work(client, order=1):
        values = [client.read_many(name, block) for block in blocks[::order]][::order]
        return values + [client.read_many(name, [index], True) for index in (1598, 410, 484)[::order]][::order]

    expected = []
    recording = recording_of(device(name), lambda client: expected.extend(work(client)))
    with replaying(recording) as there:
        assert work(there.client, -1) == expected


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({archive.RESULTS: b"{}"}, "do not begin as a trace"),
        ({archive.RESULTS: b"[", archive.FRAMES: traces.HEADING.encode()}, "checkup.json cannot be read"),
        ({archive.RESULTS: b'{"jog_ms": "x"}', archive.FRAMES: traces.HEADING.encode()}, "cannot be read"),
        ({archive.RESULTS: b"{}", archive.FRAMES: traces.HEADING.encode() + b"1\tsent\t\t01\n"}, "line 3"),
    ],
)
def test_a_damaged_archive_is_refused(members, cause):
    with pytest.raises(UserError, match=cause):
        archive.unpack(archive.FORMAT.pack(members), "a.zip")
