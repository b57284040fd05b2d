"""The parameter tables, and every row of them through the simulator."""

from decimal import Decimal

import pytest

from drivebridge import table
from drivebridge.drives.tables.catalog import ACCESS, BITS, CHOICES, DEFAULT, FLAGS, catalog
from drivebridge.jobs.writing import values
from drivebridge.table import MAX_LINE_BYTES
from drivebridge_tools.install import sources
from families import every_family

KNOWN_FLAGS = {"action", "control", "link", "motion", "guard", "volatile", "stopped", "sets", "later", "rated"}
KNOWN_FLAGS |= {"steers", "restarts", "input", "unlisted", "signed"}


@pytest.mark.parametrize(("family", "rows"), [("movitrac31", 315), ("movidrive", 355), ("bonfiglioli", 172)])
def test_row_counts(family, rows):
    assert len(list(catalog(family).rows())) == rows


def test_the_pdrive_has_892_keypad_numbers():
    assert len({row.param for row in catalog("pdrive").rows() if row.param}) == 892


@every_family
def test_every_row_is_sound_and_can_be_found(sample):
    tables = catalog(sample.family)
    for row in tables.rows():
        assert tables.listed(row.index).line == row.line
        assert not row.param or row.param in tables.by_number(row.param.lower()).cell(1).split()
        assert len(row.line) <= table.MAX_LINE_BYTES
        assert set(row.cell(FLAGS).split()) == {flag for flag in KNOWN_FLAGS if row.has(flag)}
        for column in (CHOICES, BITS):
            assert bool(row.labels(column)) == bool(row.cell(column)), row
        assert not (row.cell(CHOICES) and row.cell(BITS)), row
        assert all(row.text(code) == label for code, label in row.labels(CHOICES)), row
        if row.cell(DEFAULT) and row.cell(ACCESS) == "rw":
            values.check(row, values.to_raw(row, row.cell(DEFAULT)))


@every_family
def test_every_row_reads_as_the_drive_holds_it(rig, sample):
    device = sample.device()
    bench = rig(device)
    indexes = [row.index for row in catalog(sample.family).rows() if row.cell(ACCESS) != "w"]
    indexes = [index for index in indexes if (sample.family, index) != ("bonfiglioli", 19)]  # needs a block
    for start in range(0, len(indexes), 64):
        for value in bench.ok("read", drive=sample.name, indexes=indexes[start : start + 64])["values"]:
            row = device.table[value["index"]]
            assert "error" not in value
            if row.is_setting and row.type != "text":
                held = device.ram.get(row.index, device.ram.get((row.index, 1)))
                if value.get("raw_count") and held < 0:  # Nothing may tell its sign.
                    assert value["raw"] in (held, held % 2 ** int(row.type[1:])), value
                    continue
                assert value["raw"] == held, value
                if catalog(sample.family).listed(row.index).type:
                    assert value["value"] == Decimal(held * row.scale.numerator) / row.scale.denominator, value
    assert not bench.line.violations


@every_family
def test_every_writable_row_is_written(rig, sample):
    """Each with a value other than its own, unless the drive's other settings rule that out."""
    changed = unchanged = 0
    for row in catalog(sample.family).rows():
        if row.cell(ACCESS) == "r" or row.has("motion", "link", "action"):
            continue
        device = sample.device()
        device.terminal_enable = False
        known = device.table[row.index]
        held = device.ram.get(row.index, device.ram.get((row.index, 1)))
        if known.type == "text":
            given = [{"value": "00210"[: known.text_length]}]
        else:
            near = [raw for span in known.spans for raw in (span[0], span[-1], span[len(span) // 2]) if raw != held]
            given = [{"raw": raw} for raw in [*near[:3], held]]
        with rig(device) as bench:
            for value in given:
                reply = bench.ask("write", drive=sample.name, index=row.index, confirm=True, **value)
                if reply["ok"]:
                    break
        assert reply["ok"], (str(row), reply)
        wanted = next(iter(value.values()))
        assert device.ram.get(row.index, device.ram.get((row.index, 4))) == reply["result"]["raw"] == wanted
        changed, unchanged = changed + (wanted != held), unchanged + (wanted == held)
    assert unchanged <= changed // 20


@every_family
def test_every_action_and_link_row_takes_a_write(rig, sample):
    for row in catalog(sample.family).rows():
        if row.has("link", "action") and not row.has("motion"):
            device = sample.device()
            device.terminal_enable = False
            raw = device.ram[row.index] if row.has("link") else device.table[row.index].lowest
            with rig(device) as bench:
                assert bench.error("write", drive=sample.name, index=row.index, raw=raw)["code"] == "confirm_required"
                assert not bench.line.requests or row.sized
                bench.ok("write", drive=sample.name, index=row.index, raw=raw, confirm=True)


def test_an_edited_table_is_indexed_anew(tmp_path):
    path = tmp_path / "list.tsv"
    path.write_bytes(b"key\ttext\r\na\tone\r\n# comment\r\n\r\nb\ttwo\r\n")
    first = table.Table("list", lambda cells: cells[:1], str(tmp_path))
    (tmp_path / "list.idx").write_bytes(first.build_index())
    assert first.find("b")[1] == ["b", "two"]
    for name in ("list.tsv", "list.idx"):
        (tmp_path / "edited").with_suffix(name[4:]).write_bytes(
            (tmp_path / name).read_bytes().replace(b"one", b"longer")
        )
    edited = table.Table("edited", lambda cells: cells[:1], str(tmp_path))
    assert (edited.find("b")[1], edited.find("c")) == (["b", "two"], None)


def test_params_pages_searches_and_describes(rig):
    bench = rig()
    seen, offset = [], 0
    while offset is not None:
        page = bench.ok("params", family="pdrive", offset=offset, brief=True)
        seen += [row["index"] for row in page["params"]]
        offset = page["next"]
        assert page["total"] == 905
    assert seen == [row.index for row in catalog("pdrive").rows()]
    found = bench.ok("params", drive="movitrac31:12", search="control MODE p84")["params"]
    assert [(row["param"], row["confirm"], row["choices"][2]) for row in found] == [
        ("P841", True, {"value": 2, "text": "Remote control"})
    ]
    ramp = bench.ok("params", family="movidrive", param=130)["params"][0]
    assert (ramp["min"], ramp["max"], ramp["default"], ramp["ranges"][1]) == (0, 2000, 2, [1, 10, Decimal("0.1")])
    assert not bench.line.requests


@pytest.mark.parametrize("table", sources.tables(), ids=lambda table: table.name)
def test_no_line_is_longer_than_a_look_up_reads(table):
    assert [line for _, line in table.lines() if len(line.encode()) > MAX_LINE_BYTES] == []
