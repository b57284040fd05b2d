"""In a batch the next request goes out before the last reply is looked at. That must change nothing but the speed."""

import pytest

from drivebridge import exact, jsontext
from drivebridge.drives.tables.catalog import ACCESS, Row, catalog
from drivebridge_tools import exact_json
from drivebridge_tools.simulator.faults import Fault
from families import every_family


def scattered(device):
    """Numbers that no block covers."""
    rows = [row for row in device.table.values() if row.access == "rw" and not row.text_length]
    if device.family == "bonfiglioli":
        return [30, 68, 69, 415, 475, 476]
    return sorted(row.index for row in rows)[::30][:6]


@every_family
@pytest.mark.parametrize("echo", [False, True], ids=["plain", "echo"])
@pytest.mark.parametrize("fault", Fault)
def test_a_fault_anywhere_in_a_batch_changes_no_value(rig, sample, echo, fault):
    device = sample.device()
    bench = rig(device, echo=echo)
    indexes = scattered(device)
    singly = [bench.ok("read", drive=sample.name, index=index) for index in indexes]
    for place in (0, 1, len(indexes) - 1):
        bench.line.fail(fault, skip=place)
        assert bench.ok("read", drive=sample.name, indexes=indexes)["values"] == singly


@every_family
def test_the_next_request_is_out_while_a_reply_is_worked_on(rig, sample):
    device = sample.device()
    bench = rig(device)
    drive = bench.bridge.drives.open(sample.name)
    rows = [drive.row(index) for index in scattered(device)]

    def sent_so_far(*_):
        return sum(len(frame) > 1 for frame in bench.line.requests)

    assert bench.run(drive.read_many(rows, sent_so_far)) == [*range(2, len(rows) + 1), len(rows)]
    assert not bench.line.violations


@every_family
def test_nothing_goes_out_ahead_while_a_motor_runs(rig, sample):
    device = sample.commissioned()
    bench = rig(device)
    bench.ok("run", drive=sample.name, percent=10, hold_ms=10_000)
    drive = bench.bridge.drives.open(sample.name)
    rows = [drive.row(index) for index in scattered(device)]

    def last_on_the_line(*_):
        return next(frame.direction for frame in reversed(bench.line.log) if len(frame.data) > 1)

    assert set(bench.run(drive.read_many(rows, last_on_the_line))) == {"reply"}


@every_family
def test_a_batch_that_breaks_off_leaves_the_line_usable(rig, sample):
    device = sample.device()
    bench = rig(device)
    drive = bench.bridge.drives.open(sample.name)

    def fail(*_):
        raise MemoryError

    with pytest.raises(MemoryError):
        bench.run(drive.read_many([drive.row(index) for index in scattered(device)], fail))
    assert bench.ok("read", drive=sample.name, index=sample.index)["raw"] == device.ram[sample.index]
    assert not bench.line.collisions


@every_family
def test_the_quick_json_of_each_row_says_what_its_result_says(sample):
    for row in catalog(sample.family).rows():
        for raw in (0, 1, -5, 1234, 3_999_999_999) if row.cell(ACCESS) != "w" else ():
            assert exact_json.loads(row.json(raw).decode()) == exact_json.loads(jsontext.dumps(row.result(raw)))


@pytest.mark.parametrize("name", ['A "quoted" name', "A back\\slash", "Öl 50 %s"])
def test_an_edited_name_stays_text(name):
    row = Row(catalog("pdrive"), f"7\tA1\t{name}\t\tu16\t0.1\t%\t\t\tr".encode())
    result = exact_json.loads(row.json(15).decode())
    assert (result["name"], str(result["value"]), result["unit"]) == (name, str(exact.scaled(15, (1, 10))), "%")
