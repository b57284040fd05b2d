"""Modbus TCP requests against simulated drives, on virtual time."""

import asyncio
import math
import struct

import pytest

from drivebridge.commands.modbus_requests import Gateway
from drivebridge.jobs.live.status import READINGS
from drivebridge_tools.simulator.catalogue import device
from families import BONFIGLIOLI, MOVIDRIVE, PDRIVE, every_family

SIXTY = list(range(8468, 8498))


class Plant:
    """Its drives are the units 101, 102 and so on."""

    def __init__(self, rig, *devices, mode="write"):
        self.bench = bench = rig(*devices)
        bench.ok("config", modbus_tcp=mode)
        for unit, each in enumerate(devices, 101):
            bench.ok("add", name=f"d{unit}", family=each.family, address=each.address, unit=unit)
        self.gateway = bench.call(Gateway, bench.bridge)

    def ask(self, pdu, unit=101):
        """What follows the function, or the exception's code."""
        reply = self.bench.run(self.gateway.answer(struct.pack(">HHHB", 77, 0, len(pdu) + 1, unit) + pdu))
        assert struct.unpack(">HHHB", reply[:7]) == (77, 0, len(reply) - 6, unit) and reply[7] & 0x7F == pdu[0]
        return reply[8] if reply[7] & 0x80 else reply[8:]

    def read(self, start, count, unit=101, function=3):
        reply = self.ask(struct.pack(">BHH", function, start, count), unit)
        return reply if isinstance(reply, int) else reply[1:]

    def write(self, start, data, unit=101):
        reply = self.ask(struct.pack(">BHHB", 16, start, len(data) // 2, len(data)) + data, unit)
        return reply if isinstance(reply, int) else None


def place(sample, index, raw):
    return (index, struct.pack(">H", raw)) if sample is PDRIVE else (2 * index, struct.pack(">i", raw))


@pytest.mark.parametrize(
    "name", ["movitrac31:12", "movidrive:1", "pdrive:10", "bonfiglioli:1", "altivar12:2", "delta_vfd_e:3"]
)
def test_the_status_block_says_what_status_says_and_never_what_is_stale(rig, name):
    drive = device(name)
    drive.trip(drive.typical_fault)
    plant = Plant(rig, drive)
    state, fault, *readings, age = struct.unpack(">HH6fH", plant.read(60000, 15, unit=255, function=4))
    status = plant.bench.ok("status")
    assert (state, fault) == (5, status["fault"]["code"]) and age < 1000
    for key, value in zip(READINGS, readings, strict=True):
        assert math.isnan(value) if status[key] is None else value == pytest.approx(float(status[key]))
    plant.bench.line.cut = True
    plant.bench.wait(3.1)
    assert plant.read(60000, 2) == 0x0B
    plant.bench.line.heal()
    plant.bench.wait(6)
    assert plant.read(60000, 1) == b"\0\5"


@every_family
def test_a_write_is_checked_read_back_and_spares_the_eeprom(rig, sample):
    plant = Plant(rig, sample.commissioned())
    start, data = place(sample, sample.index, sample.raw)
    assert plant.write(start, data) is None
    assert plant.read(start, len(data) // 2) == data
    assert plant.bench.ok("read", param=sample.setting)["value"] == sample.value
    assert plant.write(*place(sample, sample.control_source, 0)) == 1
    assert plant.write(60000, b"\0\2") == 1
    drive = plant.bench.line.devices[0]
    written = drive.eeprom_writes
    assert [plant.write(start, data) for _ in range(25)] == [None] * 25 and drive.eeprom_writes == written
    changes = [place(sample, sample.index, sample.raw * (2 - turn % 2)) for turn in range(20)]
    assert [plant.write(*change) for change in changes] == [None] * 19 + [1]


@pytest.mark.parametrize("sample", [MOVIDRIVE, PDRIVE, BONFIGLIOLI], ids=lambda sample: sample.family)
def test_a_value_that_is_in_ram_alone_is_written_again(rig, sample):
    drive = sample.commissioned()
    plant = Plant(rig, drive)
    start, data = place(sample, sample.index, sample.raw)
    plant.bench.ok("write", param=sample.setting, value=sample.value, persist=False)
    assert plant.write(start, data) is None
    drive.power_cycle()
    plant.bench.wait(5)
    assert plant.read(start, len(data) // 2) == data


@every_family
def test_chosen_parameters_come_from_the_poll_but_never_from_before_a_write(rig, sample):
    drive = sample.commissioned()
    plant = Plant(rig, drive)
    bench = plant.bench
    start, data = place(sample, sample.index, sample.raw)
    live = plant.read(start, len(data) // 2)
    bench.ok("add", name="d101", family=drive.family, address=drive.address, indexes=[sample.index])
    bench.wait(3)
    began = bench.now
    assert plant.read(start, len(data) // 2) == live != data and bench.now - began < 0.001
    bench.ok("write", param=sample.setting, value=sample.value)
    assert plant.read(start, len(data) // 2) == data
    bench.line.cut = True
    bench.wait(4)
    assert plant.read(start, len(data) // 2) == 0x0B


def test_sixty_chosen_registers_never_wait_for_the_line_even_beside_a_backup(rig):
    plant = Plant(rig, MOVIDRIVE.commissioned())
    bench = plant.bench
    live = plant.read(2 * 8468, 60)
    bench.ok("add", name="d101", family="movidrive", address=MOVIDRIVE.commissioned().address, indexes=SIXTY)
    bench.wait(4)
    bench.send("backup")
    for _ in range(100):
        began = bench.now
        assert (plant.read(2 * 8468, 60), plant.read(2 * 8468 + 1, 2)) == (live, live[2:6])
        assert bench.now - began < 0.001
        assert plant.read(60000, 1) == b"\0\1"
        bench.wait(0.2)


def test_a_plain_device_keeps_its_tables_apart_and_its_registers_at_60000(rig):
    drive = device("modbus:7")
    drive.store(60001, 4711)
    plant = Plant(rig, drive)
    plant.bench.ok("add", name="d101", family="modbus", address=7, indexes=[3])
    plant.bench.wait(2)
    assert (plant.read(3, 1), plant.read(3, 1, function=4)) == (b"\0\0", struct.pack(">H", 1003))
    assert plant.read(60001, 1) == struct.pack(">H", 4711)


def test_the_last_status_register_shows_a_warning(rig):
    drive = BONFIGLIOLI.commissioned()
    plant = Plant(rig, drive)
    assert plant.read(60015, 1) == b"\0\0"
    drive.warnings = 8
    plant.bench.wait(2)
    assert plant.read(60015, 1) == b"\0\1"


@pytest.mark.parametrize("pause", [0.05, 5])
def test_ignored_registers_hold_up_no_others_and_a_dead_device_is_seldom_asked(rig, pause):
    drive = device("modbus:7")
    drive.ignored_functions = {4}
    plant = Plant(rig, drive)
    bench = plant.bench

    def cycle():
        answers = [plant.read(start, 1, function=function) for start, function in ((1, 4), (2, 4), (1, 3), (2, 3))]
        bench.wait(pause)
        return answers

    working = [0x0B, 0x0B, b"\0\0", b"\0\0"]
    assert [cycle() for _ in range(60)] == [working] * 60
    bench.line.cut = True
    cycle()
    sent, began = bench.line.exchanges, bench.now
    assert {answer for _ in range(100) for answer in cycle()} == {0x0B}
    assert bench.line.exchanges - sent <= (bench.now - began) / 2 + 1
    bench.line.heal()
    began = bench.now
    while cycle() != working:
        assert bench.now - began < 4 * (pause + 2)


@pytest.mark.parametrize("name", ["movitrac31:12", "movidrive:1", "pdrive:10", "bonfiglioli:1", "altivar12:2"])
def test_no_control_word_or_setpoint_is_written(rig, name):
    drive = device(name)
    plant = Plant(rig, drive)
    rows = [
        row
        for row in plant.bench.bridge.drives.catalog(drive.family).rows()
        if row.has("motion") or row.needs_confirm()
    ]
    assert rows
    for row in rows:
        where = (row.index, b"\0\x0f") if drive.family in ("pdrive", "altivar12") else (2 * row.index, b"\0\0\0\x0f")
        assert plant.write(*where) == 1, row
    assert not drive.commanded and not drive.eeprom_writes


def test_what_is_refused(rig):
    drive = MOVIDRIVE.commissioned()
    plant = Plant(rig, drive, BONFIGLIOLI.commissioned(), device("modbus:7"), mode="read")
    start, data = place(MOVIDRIVE, MOVIDRIVE.index, MOVIDRIVE.raw)
    assert plant.write(start, data) == 1
    plant.bench.ok("config", modbus_tcp="write")
    assert [plant.read(60000, 1, unit) for unit in (0, 1, 255, 103)] == [0x0A, 0x0A, 0x0A, 2]
    assert (plant.write(start, data, unit=0), plant.write(5, b"\0\1", unit=103)) == (1, 1)
    assert (plant.write(start, data[:2]), plant.write(start + 1, data), plant.write(start, b"\x7f\0\0\0")) == (2, 2, 3)
    assert (plant.read(59999, 2), plant.read(0, 126), plant.read(0, 2), plant.ask(b"\x17")) == (2, 3, 2, 1)
    plant.bench.ok("config", read_only=True)
    assert plant.write(start, data) == 1 and not drive.eeprom_writes


def test_add_warns_of_a_unit_that_is_taken(rig):
    bench = rig()
    assert "notes" not in bench.ok("add", name="a", family="movidrive", address=1)
    assert "`a` is Modbus TCP's unit 1" in bench.ok("add", name="b", family="bonfiglioli", address=1)["notes"][0]
    assert "notes" not in bench.ok("add", name="b", family="bonfiglioli", address=1, unit=2)
    assert "`b` is Modbus TCP's unit 2" in bench.ok("add", name="c", family="pdrive", address=2)["notes"][0]


def test_data_sets_and_pass_through(rig):
    plant = Plant(rig, BONFIGLIOLI.commissioned(), device("modbus:7"))
    assert plant.write(2 * 4000 + 2 * 419, struct.pack(">i", 4200)) is None
    assert [plant.bench.ok("read", drive="d101", index=419, set=each)["raw"] == 4200 for each in (1, 2)] == [
        False,
        True,
    ]
    assert plant.read(2 * 419, 2) == 4
    assert plant.read(3, 2, 102, function=4) == struct.pack(">HH", 1003, 1004)
    assert (plant.read(0, 10, 102, function=2), plant.read(5000, 1, 102)) == (b"\xaa\x02", 2)


def test_clients_and_watches_share_one_poll(rig):
    plant = Plant(rig, MOVIDRIVE.commissioned())
    bench = plant.bench

    async def client():
        for _ in range(100):
            assert (await plant.gateway.answer(bytes.fromhex("0001 0000 0006 65 03 EA60 0010")))[7] == 3
            await asyncio.sleep(0.1)

    async def load(clients):
        before = bench.line.exchanges
        await asyncio.gather(*[client() for _ in range(clients)])
        return bench.line.exchanges - before

    bench.wait(0.5)
    alone = bench.run(load(1))
    assert bench.run(load(10)) == alone
    for _ in range(3):
        bench.ok("watch", status=True, period_ms=1000)
    assert bench.run(load(10)) <= 1.2 * alone and len(bench.named("sample")) >= 27


@every_family
def test_neither_polls_nor_clients_feed_a_lost_motor(rig, sample):
    drive = sample.commissioned()
    plant = Plant(rig, drive)
    bench = plant.bench
    bench.ok("run", percent=40, hold_ms=10000)
    bench.wait(1.5)
    assert plant.read(60000, 1) == b"\0\2"
    bench.line.cut = True
    bench.wait_event("stop_failed")
    sent = bench.line.exchanges
    for _ in range(100):
        assert plant.read(place(sample, sample.index, 0)[0], 1) == 0x0B
        bench.wait(0.1)
    assert bench.line.exchanges - sent <= 3  # These are the bridge's own looks for the drive, 5 s apart.
    drive.power_cycle()
    bench.line.heal()
    bench.wait(20)
    assert isinstance(plant.read(60000, 1), bytes) and not drive.commanded
