"""`scan` against simulated drives. Durations are on virtual time, with the wire's and the drives' own delays."""

import functools
import operator

import pytest

from drivebridge.drives.families import FAMILIES
from drivebridge.drives.probes import PROBES
from drivebridge.drives.tables.catalog import ACCESS, catalog
from drivebridge_tools.simulator import bonfiglioli_frames, modbus_rtu
from drivebridge_tools.simulator.catalogue import DEMO_DRIVES, demo_line, device
from drivebridge_tools.simulator.modbus import ModbusDevice
from rig import Rig
from served import INTERPRETERS

LOWEST = [f"{name}:{family.addresses[0]}" for name, family in FAMILIES.items()]
FOREIGN_READ = bytes.fromhex("02 01 86 31 00 20 87 00 00 00 00 13")
MODBUS_FORMATS = ("8E1", "8O1", "8N1", "8N2")


def names(result):
    return sorted(f"{drive['family']}:{drive['address']}" for drive in result["drives"])


def slow(name, seconds):
    drive = device(name)
    drive.reply_delay = seconds
    return drive


def pdrive_at(address, baud_code, format_code):
    drive = device(f"pdrive:{address}")
    drive.store(1306, baud_code)
    drive.store(1307, format_code)
    return drive


def bonfiglioli_at(address, baud_code):
    drive = device(f"bonfiglioli:{address}")
    drive.store(10, baud_code)
    drive.power_cycle()
    return drive


def test_every_family_has_a_probe():
    assert sorted(name for name, _ in PROBES) == sorted(FAMILIES)


@pytest.mark.parametrize("echo", [False, True])
def test_the_demo_line_is_found_whole(rig, echo):
    drives = demo_line().devices
    before = [dict(drive.eeprom) for drive in drives]
    bench = rig(*drives, echo=echo)
    job = bench.send("scan")
    result = bench.reply(job)["result"]
    assert names(result) == sorted(DEMO_DRIVES)
    assert {"family": "pdrive", "address": 10, "baud": 19200, "format": "8E1", "model": "MXeco4V1.5"} in result[
        "drives"
    ]
    assert all(drive["model"] for drive in result["drives"])
    assert set(result) == {"drives"}
    assert [(event["job"], event["drive"]) for event in bench.named("found")] == [(job, d) for d in result["drives"]]
    progress = bench.named("progress")
    assert all(event["text"] and event["done"] <= event["total"] for event in progress)
    assert [event["done"] for event in progress] == sorted(event["done"] for event in progress)
    assert progress[-1]["done"] == progress[-1]["total"]
    assert not bench.line.violations
    assert [drive.eeprom for drive in drives] == before


@pytest.mark.parametrize("name", LOWEST)
def test_a_lone_drive_at_its_lowest_address_is_found_within_three_seconds(rig, name):
    longest_delay = {"movidrive": 0.05, "bonfiglioli": 0.5}.get(name.partition(":")[0], 0.01)
    bench = rig(slow(name, longest_delay))
    bench.send("scan")
    assert names({"drives": [bench.wait_event("found")["drive"]]}) == [name]
    assert bench.now < 2.5  # the rest is for a board's own work


@pytest.mark.parametrize("echo", [False, True])
def test_an_empty_line_gives_advice_within_thirty_seconds(rig, echo):
    bench = rig(echo=echo, wrap_in=5)
    result = bench.ok("scan")
    assert bench.now < 23  # the rest is for a board's own work
    assert result["drives"] == []
    advice = " ".join(result["advice"])
    assert "off from the factory" in advice
    assert "`deep`" in advice
    assert ("hears its own frames" in advice) == echo
    assert not bench.bridge.drives.stations


@pytest.mark.parametrize(
    ("name", "seconds"),
    [("movitrac31:12", 0.21), ("movitrac31:63", 0.21), ("movitrac31:61", 0.05), ("bonfiglioli:7", 0.5),
     ("bonfiglioli:29", 0.3), ("movidrive:50", 0.05), ("modbus:77", 0.25), ("modbus:246", 0.06)],
)  # fmt: skip
def test_a_slow_drive_is_found_at_its_own_address(rig, name, seconds):
    result = rig(slow(name, seconds)).ok("scan", families=[name.partition(":")[0]])
    assert names(result) == [name]


@pytest.mark.parametrize("delay_ms", range(10, 211, 20))
def test_late_movitrac_replies_are_never_taken_for_a_neighbour(rig, delay_ms):
    drives = [slow("movitrac31:5", delay_ms / 1000), device("movitrac31:7"), slow("movitrac31:8", delay_ms / 1000)]
    result = rig(*drives).ok("scan", families=["movitrac31"])
    assert names(result) == ["movitrac31:5", "movitrac31:7", "movitrac31:8"]


def test_a_late_reply_to_a_probe_never_answers_another_client(rig):
    late, asked = slow("movitrac31:5", 0.2), slow("movitrac31:40", 0.2)
    late.refusals[0] = 0x10
    bench = rig(late, asked)
    bench.send("scan", families=["movitrac31"])
    bench.until(lambda: bench.line.requests[-1:] == [bytes.fromhex("B5 05 00 00 BA")])
    assert bench.connect().ok("read", drive="movitrac31:40", param="P001")["raw"] == 2550


@pytest.mark.parametrize("address", [0, 12])
def test_a_movitrac_on_rs232_is_reported_once(rig, address):
    drive = device(f"movitrac31:{address}")
    drive.rs232 = True
    result = rig(drive).ok("scan", families=["movitrac31"])
    assert names(result) == [f"movitrac31:{address}"]
    assert "RS-232" in result["notes"][0]


@pytest.mark.parametrize("family", ["movidrive", "pdrive"])
def test_drives_that_answer_the_universal_address_together_are_all_found(rig, family):
    wanted = [f"{family}:{address}" for address in (17, 18, 99)]
    bench = rig(*map(device, wanted))
    assert names(bench.ok("scan", families=[family])) == wanted
    assert bench.line.collisions


def test_the_default_scan_finds_likely_drives_at_other_settings(rig):
    drives = [pdrive_at(200, 36, 2), bonfiglioli_at(1, 3), bonfiglioli_at(22, 3), ModbusDevice(1, (9600, "8N1"))]
    found = {(d["family"], d["address"], d["baud"], d["format"]) for d in rig(*drives).ok("scan")["drives"]}
    assert found == {(drive.family, drive.address, *drive.line_settings) for drive in drives}


def test_only_a_deep_scan_finds_an_odd_address_at_an_odd_rate(rig):
    bench = rig(bonfiglioli_at(17, 1))
    assert names(bench.ok("scan", families=["bonfiglioli"])) == []
    assert bench.ok("scan", families=["bonfiglioli"], deep=True)["drives"][0]["baud"] == 2400


def test_a_plain_modbus_device_is_not_taken_for_a_pdrive(rig):
    bench = rig(device("modbus:3"), device("pdrive:4"))
    assert names(bench.ok("scan", addresses=[4, 3, 3])) == ["modbus:3", "pdrive:4"]
    assert names(bench.ok("scan", addresses=[3, 4], families=["pdrive"])) == ["pdrive:4"]
    notes = {address: station.notes for (_, address), station in bench.bridge.drives.stations.items()}
    assert notes == {4: {"pdrive": True}}


@pytest.mark.parametrize("address", [254, 255])
def test_a_device_that_ships_at_a_reserved_address_is_found_and_read(rig, address):
    bench = rig(ModbusDevice(address, (9600, "8N1")))
    (found,) = bench.ok("scan", families=["modbus"])["drives"]
    assert (found["address"], found["baud"], found["format"]) == (address, 9600, "8N1")
    bench.ok("add", name="meter", family="modbus", address=address, baud=9600, format="8N1")
    assert bench.ok("write", drive="meter", index=1, value=5, confirm=True)["value"] == 5
    assert names(bench.ok("scan", addresses=[address])) == [f"modbus:{address}"]
    assert bench.error("scan", addresses=[248])["code"] == "bad_request"


def test_a_line_with_one_of_the_first_four_families_is_spared_the_reserved_addresses(rig):
    bench = rig(device("pdrive:1"))
    bench.ok("scan", families=["pdrive", "modbus"])
    assert max(request[0] for request in bench.line.requests) == 248


def test_a_modbus_drive_is_named_only_where_its_identity_proves_it(rig):
    lookalike = device("modbus:3")
    lookalike.holding.update(dict.fromkeys(range(3000, 3400), 0))
    bench = rig(device("altivar12:2"), lookalike, device("delta_vfd_e:1"))
    result = bench.ok("scan", addresses=[1, 2, 3])
    assert names(result) == ["altivar12:2", "modbus:1", "modbus:3"]
    assert {"altivar12", "delta_vfd_e"} <= set(result["profiles"]) - set(FAMILIES)
    reads = [frame for frame in bench.line.requests if modbus_rtu.crc(frame[:-2]) == frame[-2:]]
    assert all(frame[1] == 3 and frame[2] != 1 for frame in reads)


def test_a_scan_for_a_profile_looks_for_modbus_devices(rig):
    bench = rig(device("altivar12:2"), device("delta_vfd_e:9"))
    assert names(bench.ok("scan", families=["delta_vfd_e"], addresses=[2, 9])) == ["modbus:2", "modbus:9"]
    assert names(bench.ok("scan", families=["modbus"], addresses=[2])) == ["modbus:2"]
    result = bench.ok("scan", families=["altivar12"], addresses=[2])
    assert (names(result), "profiles" in result) == (["altivar12:2"], False)


def test_the_first_four_families_are_asked_for_no_profiles_identity(rig):
    bench = rig(device("pdrive:1"))
    assert names(bench.ok("scan", addresses=[1])) == ["pdrive:1"]
    asked = {int.from_bytes(frame[2:4]) for frame in bench.line.requests if frame[:2] == b"\x01\x03"}
    assert asked == {0, 11, 31, 1308}  # The last is its bus timeout.


def test_addresses_keeps_the_scan_to_those(rig):
    bench = rig(device("movidrive:5"), device("movidrive:6"))
    assert names(bench.ok("scan", families=["movidrive"], addresses=[6])) == ["movidrive:6"]
    assert {request[1] for request in bench.line.requests} == {6}


def test_a_shared_address_is_pointed_out(rig):
    result = rig(device("modbus:9"), device("modbus:9")).ok("scan", families=["modbus"], addresses=[8, 9, 10])
    assert result["drives"] == []
    assert "modbus:9" in result["notes"][0]


def test_a_bonfiglioli_is_left_with_an_empty_error_register(rig):
    drive = device("bonfiglioli:1")
    drive.error_register = 11
    assert names(rig(drive).ok("scan", families=["bonfiglioli"])) == ["bonfiglioli:1"]
    assert drive.error_register == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_faulty_line_invents_no_drive(rig, seed):
    bench = rig(*demo_line().devices, seed=seed)
    bench.line.fail_at_random(0.1, seed)
    bench.ask("scan")
    found = names({"drives": [event["drive"] for event in bench.named("found")]})
    assert found
    assert set(found) <= set(DEMO_DRIVES)


def test_another_master_makes_it_busy_before_anything_is_sent(rig):
    bench = rig(device("movidrive:1"))
    bench.line.inject(FOREIGN_READ, (9600, "8E1"), 1.0)
    assert bench.error("scan")["code"] == "busy"
    assert bench.line.requests == []


@pytest.mark.parametrize("period", [0.1, 2])
def test_a_master_that_starts_later_ends_the_scan(rig, period):
    bench = rig()
    for number in range(200):
        bench.line.inject(FOREIGN_READ, (9600, "8E1"), 4 + number * period)
    assert "Another master" in bench.error("scan")["message"]


def test_the_quiet_time_after_a_start_is_kept(rig):
    bench = rig(device("pdrive:1"), quiet_ms=3000)
    bench.send("scan")
    bench.wait_event("found")
    assert bench.line.log[0].time >= 3


@pytest.mark.parametrize("after", [0.3, 5])
def test_cancel_ends_it_at_once(rig, after):
    bench = rig()
    job = bench.send("scan", deep=True)
    bench.wait(after)
    bench.ok("cancel", job=job)
    assert bench.reply(job, timeout=0.6)["error"]["code"] == "cancelled"


def test_it_is_refused_while_a_motor_runs(rig):
    bench = rig(device("movidrive:1"))
    bench.ok("run", drive="movidrive:1", rpm=300, hold_ms=5000)
    assert bench.error("scan")["code"] == "busy"


def test_a_watch_at_full_speed_does_not_starve_it(rig):
    bench = rig(device("movidrive:1"), device("bonfiglioli:3"))
    for _ in range(2):
        bench.ok("watch", drive="movidrive:1", params=["P014"], period_ms=0)
    assert names(bench.reply(bench.send("scan", families=["bonfiglioli"]), 30)["result"]) == ["bonfiglioli:3"]


def test_a_failed_port_is_an_error_and_not_an_empty_line(rig):
    def send(frame):
        raise OSError("unplugged")

    bench = rig()
    bench.port.send = send
    assert "serial port failed" in bench.error("scan")["message"]


@pytest.mark.parametrize(
    "args",
    [{"families": ["sew"]}, {"families": [1]}, {"families": [[]]}, {"addresses": ["1"]}, {"addresses": [True]},
     {"addresses": [256]}, {"addresses": [-1]}, {"addresses": [0], "families": ["pdrive"]}],
)  # fmt: skip
def test_bad_arguments_send_nothing(rig, args):
    bench = rig()
    assert bench.error("scan", **args)["code"] == "bad_request"
    assert bench.line.requests == []


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_a_real_process_finds_each_family(served, interpreter):
    bridge = served(*demo_line().devices, interpreter=interpreter)
    for name in DEMO_DRIVES:
        family, address = name.split(":")
        job = bridge.send("scan", families=[family], addresses=[int(address)])
        assert names({"drives": [bridge.wait_event("found", 20)["drive"]]}) == [name]
        bridge.ok("cancel", job=job)
        bridge.reply(job)
    assert bridge.ok("read", drive="movitrac31:12", param="P001")["raw"] == 2550


@pytest.fixture(scope="module")
def deep_scan():
    with Rig() as bench:
        bench.ok("scan", deep=True)
        return {(frame.settings, frame.data) for frame in bench.line.log}


def test_a_deep_scan_covers_all_that_the_manuals_allow(deep_scan):
    def asked(settings, place, is_probe):
        return {frame[place] for at, frame in deep_scan if at == settings and is_probe(frame)}

    assert asked((9600, "8N1"), 1, lambda frame: len(frame) == 5) == set(range(64))
    assert asked((9600, "8E1"), 1, lambda frame: len(frame) == 12) == {*range(100), 254}
    for baud in (2400, 4800, 9600, 19200, 57600, 115200):
        assert asked((baud, "7E1"), 1, bool) == set(range(0x41, 0x5F))
    for baud in (4800, 9600, 19200, 38400):
        for form in MODBUS_FORMATS:
            assert asked((baud, form), 0, lambda frame: len(frame) == 8) == {*range(1, 249), 254, 255}


# What each protocol would take for a write at the start of `data`, written from the manuals and not from our codecs.


def is_movitrac_write(data):
    length = {0xA9: 9, 0xAD: 13}.get(data[0], 0)
    sealed = 0 < length <= len(data) and sum(data[: length - 1]) % 256 == data[length - 1]
    return sealed and (length == 9 or max(data[4:12]) < 16)


def is_movilink_write(data):
    """Any process word commands the drive."""
    if len(data) < 6 or data[0] != 2 or data[2] & 0x7F > 6:
        return False
    length = (14, 6, 16, 8, 18, 10, 12)[data[2] & 0x7F]
    sealed = length <= len(data) and not functools.reduce(operator.xor, data[:length])
    return sealed and (length != 12 or data[3] & 15 in (2, 3))


def is_modbus_write(data):
    """Any function but the four reads."""
    ends = range(4, len(data) + 1)
    return any(data[1] not in (1, 2, 3, 4) and modbus_rtu.crc(data[: end - 2]) == data[end - 2 : end] for end in ends)


def holds_vabus_write(data):
    """A select with room for a parameter's name, whatever its checksum."""
    seven_bits = bytes(byte & 0x7F for byte in data)
    telegrams = bonfiglioli_frames.Receiver().feed(seven_bits, 0)
    return any(telegram.is_select and len(telegram.body) >= 5 for telegram in telegrams)


def test_the_write_detectors_know_the_manuals_writes():
    assert is_movitrac_write(bytes.fromhex("A9 0C 00 19 00 00 03 70 41"))
    assert is_movitrac_write(bytes.fromhex("AD 00 01 07 00 00 00 01 08 06 0A 00 CE"))
    assert is_movilink_write(bytes.fromhex("02 01 86 32 00 21 16 00 00 05 DC 59"))
    assert is_movilink_write(bytes.fromhex("02 01 05 00 06 3A 98 01 F4 57"))
    assert is_modbus_write(bytes.fromhex("0A 06 03 11 3A 98 CB FA"))
    assert holds_vabus_write(bytes.fromhex("04 43 02 30 34 33 37 36 30 34 30 30 30 46 03 47"))


def test_no_probe_and_no_part_of_one_is_a_write_in_any_protocol(deep_scan):
    probes = {frame for _, frame in deep_scan}
    assert len(probes) == 64 + 101 + 30 + 250
    for probe in probes:
        for part in (probe[at:] for at in range(len(probe))):
            assert not (is_movitrac_write(part) or is_movilink_write(part) or is_modbus_write(part)), probe.hex(" ")
        assert not holds_vabus_write(probe)


def test_no_two_probes_make_a_write_where_a_pause_does_not_end_a_frame(deep_scan):
    probes = {frame for _, frame in deep_scan}
    for probe in probes:
        seven_bits = bytes(byte & 0x7F for byte in probe)
        if seven_bits[0] == 2 or 4 in seven_bits[-2:] or 2 in seven_bits[2:]:  # it may hold part of EOT ADR STX
            assert not any(holds_vabus_write(probe + other) or holds_vabus_write(other + probe) for other in probes)
        for at in (at for at, byte in enumerate(probe) if byte in (0xA9, 0xAD)):
            assert at == 0, probe.hex(" ")  # so a further probe completes the frame, and the index is known
            assert not any(is_movitrac_write(probe + other) for other in probes)
            index, table = int.from_bytes(probe[2:4]), catalog("movitrac31")
            assert index > max(row.index for row in table.rows()) or table.by_index(index).cell(ACCESS) == "r"


def test_no_probe_reads_where_a_huanyang_would_see_a_command(deep_scan):
    reads = {frame for _, frame in deep_scan if frame[1] == 3 and modbus_rtu.crc(frame[:-2]) == frame[-2:]}
    assert len(reads) == 250
    assert not [frame for frame in reads if frame[2] == 1]
