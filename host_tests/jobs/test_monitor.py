"""`monitor`: another master's traffic, the bridge's own, and the frame splitter."""

import time
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivebridge.drives.families import FAMILIES
from drivebridge.jobs.finding.monitor import MAX_QUEUED, Monitors
from drivebridge.loading import load
from drivebridge.protocols import modbus, movilink, movitrac, vabus
from drivebridge_tools.simulator.catalogue import DEMO_DRIVES, demo_line, device
from rig import Rig
from served import INTERPRETERS

READ_P001 = "B5 0C 00 04 C5"
# family, request, reply, the two texts, and the value that one of them carries
EXCHANGES = [
    ("movitrac31", READ_P001, "C8 00 04 00 00 25 50 41", "Address 12: read P001 Heat sink temperature",
     "Address 12: P001 Heat sink temperature = 25.5 °C", Decimal("25.5")),
    ("movitrac31", "A9 0C 00 19 00 00 03 70 41", "D2 D2", "= 3.7 s", "Address 12: accepted P120", Decimal("3.7")),
    ("movitrac31", "AD 00 01 07 00 00 00 01 08 06 0A 00 CE", "F3 13 06", "write P762", "lock", 100000),
    ("movidrive", "02 01 86 31 00 20 87 00 00 00 00 13", "1D 01 86 31 00 20 87 00 00 00 14 18",
     "read P014", "= 20 °C", 20),
    ("movidrive", "02 01 85 00 06 20 00 0B B8 13", "1D 01 85 02 06 00 00 06 06 9D", "PO1 0006, PO2 2000, PO3 0BB8",
     "PI1 0206, PI2 0000, PI3 0606", None),
    ("pdrive", "0A 03 00 0B 00 08 34 B5", "0A 03 10 4D 58 65 63 6F 34 56 31 2E 35 20 00 00 00 00 00 2B B9",
     "read F1.01", "= MXeco4V1.5", "MXeco4V1.5"),
    ("pdrive", "0A 03 00 6B 00 01 F4 AD", "0A 03 02 00 7B 5D A6", "read A2.07", "= 123 (raw)", None),
    ("pdrive", "0A 06 03 11 3A 98 CB FA", "0A 06 03 11 3A 98 CB FA", "write D3.04", "accepted D3.04", 150),
    ("pdrive", "0A 06 02 FF 00 0E 38 FD", "0A 86 04 32 61", "write D2.01", "refused D2.01", 14),
    ("pdrive", "0A 17 00 FA 00 07 05 1D 00 02 04 04 7F 40 00 39 A3",
     "0A 17 0E 01 B7 40 00 20 00 20 00 20 00 00 00 00 00 27 B2", "Control word (STW) = 1151", "PTx 01 = 439", 439),
    ("modbus", "0A 03 00 6B 00 01 F4 AD", "0A 03 02 00 7B 5D A6", "read Index 107", "Index 107 = 123", 123),
    ("bonfiglioli", "04 41 30 32 33 37 32 05", "41 02 30 32 33 37 32 30 34 30 35 36 45 03 45", "read 372",
     "= 1390 rpm (set 2)", 1390),
    ("bonfiglioli", "04 41 02 30 30 34 38 30 30 38 46 46 46 46 44 31 32 30 03 40", "41 06",
     "= -120 Hz", "accepted 480", -120),
]  # fmt: skip


def overhear(bench, family, *frames, pause=0.03):
    line = FAMILIES[family]
    for frame in frames:
        data = bytes.fromhex(frame) if isinstance(frame, str) else frame
        bench.call(bench.line.inject, data, (line.baud, line.format))
        bench.wait(pause + len(data) * 11 / line.baud)
    bench.wait(0.2)
    return bench.named("frame")


def listening(rig, family, *devices, **options):
    bench = rig(*devices, **options)
    bench.ok("monitor", family=family)
    bench.wait(0.01)
    return bench


@pytest.mark.parametrize("bytewise", [False, True])
@pytest.mark.parametrize("exchange", EXCHANGES, ids=lambda exchange: exchange[0])
def test_the_manuals_frames_are_put_into_words(rig, exchange, bytewise):
    family, request, reply, asks, answers, value = exchange
    bench = listening(rig, family, bytewise=bytewise)
    first, second = overhear(bench, family, request, reply, *["04"] * (family == "bonfiglioli"))
    assert (first["kind"], first["hex"], second["kind"], second["hex"]) == ("request", request, "reply", reply)
    assert asks in first["text"]
    assert answers in second["text"]
    assert second.get("value", first.get("value")) == value
    assert first["address"] == second["address"]
    assert 0 < first["t_ms"] < second["t_ms"]
    assert (second["own"], second["lost"], second["family"]) == (False, 0, family)
    assert bench.line.requests == []


def test_a_drive_that_answers_another_master_is_heard(rig):
    reply = overhear(listening(rig, "movitrac31", device("movitrac31:12")), "movitrac31", READ_P001)[1]
    assert (reply["param"], reply["index"], reply["value"], reply["unit"]) == ("P001", 4, Decimal("25.5"), "°C")


def test_a_stall_of_the_bridge_is_not_taken_for_silence_on_the_line(rig):
    bench = listening(rig, "movitrac31", bytewise=True)
    sleep_ms = bench.clock.sleep_ms
    bench.clock.sleep_ms = lambda duration: sleep_ms(duration + 80)
    overhear(bench, "movitrac31", " ".join([READ_P001] * 20))
    bench.wait(3)
    assert [frame["kind"] for frame in bench.named("frame")] == ["request"] * 20


def test_garbage_is_shown_and_the_frames_around_it_survive(rig):
    frames = overhear(listening(rig, "movitrac31"), "movitrac31", f"A9 B5 {READ_P001} C8 00")
    assert [(frame["kind"], frame["hex"]) for frame in frames] == [
        ("garbage", "A9 B5"),
        ("request", READ_P001),
        ("garbage", "C8 00"),
    ]


@pytest.mark.parametrize(("between", "pause"), [(["0A 03 00 6C 00 01 F4 AD"], 0.03), ([], 1.2)])
def test_a_modbus_reply_is_not_given_to_an_older_request(rig, between, pause):
    frames = ["0A 03 00 6B 00 01 F4 AD", *between, "0A 03 02 00 7B 5D A6"]
    reply = overhear(listening(rig, "modbus"), "modbus", *frames, pause=pause)[-1]
    assert reply["kind"] == "reply"
    assert not {"index", "value"} & set(reply)


def test_a_bonfiglioli_block_is_read_by_its_overheard_definition(rig):
    define = "04 41 02 30 30 30 31 37 31 35 30 30 32 31 30 30 30 32 31 31 30 30 32 31 33 03 00"
    read = "04 41 30 30 30 31 39 05", "41 02 30 30 30 31 39 31 36 30 30 30 30 32 41 35 44 30 30 36 36 30 30 32 38 03 34"
    bench = listening(rig, "bonfiglioli")
    assert overhear(bench, "bonfiglioli", *read)[-1]["index"] == 19
    text = overhear(bench, "bonfiglioli", define, "41 06", "04", *read)[-1]["text"]
    assert all(value in text for value in ("108.45 Hz", "10.2 A", "4 kW"))
    assert overhear(bench, "bonfiglioli", define[:-2] + "01", *read)[-1]["index"] == 19  # it may have been redefined


def test_a_movidrive_limit_is_not_reported_as_its_value(rig):
    request = movilink.Telegram(1, movilink.channel(movilink.MAXIMUM, 8470)).frame
    reply = overhear(listening(rig, "movidrive", device("movidrive:1")), "movidrive", request)[1]
    assert reply["text"].endswith("is 2000 s")
    assert "value" not in reply


@pytest.mark.parametrize("name", DEMO_DRIVES)
def test_own_frames_are_all_shown(rig, name):
    bench = rig(*demo_line().devices, echo=True)
    assert bench.ok("monitor", own=True) == {"on": True, "own": True}
    bench.ok("identify", drive=name)
    bench.wait(0.1)
    frames = bench.named("frame")
    on_the_wire = [(frame.direction, frame.data) for frame in bench.line.log if len(frame.data) > 1]
    assert [(frame["kind"], bytes.fromhex(frame["hex"])) for frame in frames] == on_the_wire
    assert {(frame["own"], f"{frame['family']}:{frame['address']}") for frame in frames} == {(True, name)}
    assert "value" in frames[1]


def test_a_spoilt_reply_to_the_bridge_is_garbage(rig):
    bench = rig(device("movitrac31:12"))
    bench.ok("monitor", own=True)
    bench.line.fail("corrupt")
    bench.ok("read", drive="movitrac31:12", param="P001")
    bench.wait(0.1)
    assert [frame["kind"] for frame in bench.named("frame")[:6]] == ["request", "garbage"] + ["request", "reply"] * 2


def test_a_slow_client_loses_frames_and_is_told_how_many(rig):
    bench = listening(rig, "movitrac31")
    bench.reading = False
    overhear(bench, "movitrac31", *[READ_P001] * 200, pause=0.005)
    bench.reading = True
    bench.wait(1)
    frames = bench.named("frame")
    assert len(frames) < MAX_QUEUED + 16
    assert len(frames) + sum(frame["lost"] for frame in frames) == 200


def test_other_requests_get_the_line(rig):
    bench = listening(rig, "bonfiglioli", device("movitrac31:12"))
    started = bench.now
    assert bench.ok("read", drive="movitrac31:12", param="P001")["raw"] == 2550
    assert bench.now - started < 0.035
    assert bench.ok("scan", families=["movitrac31"])["drives"][0]["address"] == 12
    assert bench.named("frame") == []


def test_a_running_motor_gets_the_same_frames_at_the_same_times(rig):
    def keep_alives(**monitor):
        bench = rig(device("movidrive:1"))
        bench.ok("run", drive="movidrive:1", rpm=300, hold_ms=3000)
        bench.connect().ok("monitor", **monitor)
        bench.wait(2)
        return list(bench.line.log)

    assert keep_alives(family="pdrive", own=True) == keep_alives(on=False)


@pytest.mark.parametrize("ending", ["off", "close"])
def test_it_ends_on_request_and_with_its_client(rig, ending):
    bench = rig()
    client = bench.connect()
    client.ok("monitor", family="modbus")
    client.ok("monitor", family="movitrac31", own=True)  # takes the place of the first
    client.close() if ending == "close" else client.ok("monitor", on=False)
    bench.wait(0.1)
    overhear(bench, "movitrac31", READ_P001)
    assert client.named("frame") == []
    assert bench.bridge.bus.tap is None
    assert bench.bridge.shared(Monitors).running == []
    assert bench.port.receive() == bytes.fromhex(READ_P001)


def test_the_number_of_monitors_is_limited(rig):
    bench = listening(rig, "pdrive")
    second, third = bench.connect(), bench.connect()
    assert second.error("monitor", family="pdrive")["code"] == "busy"
    second.ok("monitor", own=True)
    assert third.error("monitor", own=True)["code"] == "busy"
    second.ok("monitor", own=True)


def test_a_failed_port_ends_it_with_an_event(rig):
    def receive():
        raise OSError("unplugged")

    bench = listening(rig, "pdrive")
    bench.port.receive = receive
    assert "unplugged" in bench.wait_event("monitor_ended")["error"]["message"]


@pytest.mark.parametrize(
    "args", [{}, {"family": "x"}, {"own": True, "baud": 9600}, {"family": "pdrive", "format": "9"}]
)
def test_bad_arguments(rig, args):
    assert rig().error("monitor", **args)["code"] == "bad_request"


def test_a_single_request_connection_cannot_monitor(rig):
    assert rig().connect(lasting=False).error("monitor", own=True)["code"] == "unsupported"


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_a_real_process_words_every_family(served, interpreter):
    bridge = served(interpreter=interpreter)
    for family, request, reply, asks, answers, _ in EXCHANGES:
        bridge.ok("monitor", family=family)
        bridge.wait(0.1)
        with bridge.paused():
            bridge.line.inject(bytes.fromhex(f"{request} {reply}"))
            time.sleep(0.05)  # the wire's time, so that a busy PC cannot pause in mid-frame
        assert asks in bridge.wait_event("frame")["text"]
        assert answers in bridge.wait_event("frame")["text"]


def sealed(family, body):
    """A frame with any content and the right checksum."""
    if family == "movitrac31":
        return movitrac.seal(body)
    if family == "movidrive":
        return body + bytes([movilink.xor(body)])
    if family == "bonfiglioli":
        return body + vabus.ETX + bytes([vabus.xor(body[body.find(vabus.STX) + 1 :] + vabus.ETX)])
    return body + modbus.crc(body).to_bytes(2, "little")


@st.composite
def streams(draw):
    """Real frames, noise, and frames with one byte changed under a good checksum."""
    family = draw(st.sampled_from(sorted(FAMILIES)))
    frames = [bytes.fromhex(frame) for exchange in EXCHANGES if exchange[0] == family for frame in exchange[1:3]]

    def changed(frame, place, byte):
        body = bytearray(frame[: -1 if family.startswith("movi") else -2] or b"\0")
        body[place % len(body)] = byte
        return sealed(family, bytes(body))

    real = st.sampled_from(frames)
    byte = st.integers(0, 255) | st.integers(0, 24)
    pieces = real | st.binary(max_size=40) | st.builds(changed, real, st.integers(0, 30), byte)
    return family, b"".join(draw(st.lists(pieces, max_size=8)))


@pytest.fixture(scope="module")
def drives():
    with Rig() as bench:
        yield {name: bench.bridge.drives.open(f"{name}:1") for name in FAMILIES}


@settings(max_examples=300, deadline=None, derandomize=True)
@given(streams(), st.integers(1, 9))
def test_any_stream_is_cut_the_same_in_any_portions_and_can_be_worded(drives, stream, portion):
    family, data = stream

    def cut(size):
        traffic = load(f"drives.{family}.traffic").TRAFFIC(drives[family])
        pieces, held, asked = [], b"", b""
        for at in range(0, len(data) + size, size):
            held += data[at : at + size]
            while (found := traffic.framing.split(held, asked, at >= len(data)))[0]:
                piece, held = held[: found[0]], held[found[0] :]
                is_request = found[1] and traffic.framing.is_request(piece, asked)
                pieces.append((piece, found[1] and traffic.describe(piece, asked, is_request)["text"]))
                asked = piece if is_request else b""
        return pieces

    whole = cut(len(data) + 1)
    assert b"".join(piece for piece, _ in whole) == data
    assert cut(portion) == whole
