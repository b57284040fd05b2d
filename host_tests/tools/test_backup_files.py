"""Backups as files on the PC."""

import io
import re
import zipfile

import openpyxl
import pytest

from backup_user import parse
from drivebridge.drives.tables.catalog import catalog
from drivebridge.errors import BridgeError
from drivebridge_tools.cli import backup_files
from drivebridge_tools.errors import UserError
from workbook_samples import READABLE, REFUSED, SAVED_BY_LIBREOFFICE, VALUES

ODS = (SAVED_BY_LIBREOFFICE / "german.ods").read_bytes()


def values_of(tmp_path, data):
    (tmp_path / "book").write_bytes(data)
    found = parse(backup_files.load(tmp_path / "book"), "movidrive")
    return {catalog("movidrive").by_index(index).param: str(value) for (index, _), value in found.items()}


@pytest.mark.parametrize("name", READABLE)
def test_a_workbook_gives_its_values(tmp_path, name):
    assert values_of(tmp_path, READABLE[name]) == VALUES


def test_an_ods_gives_its_values(tmp_path):
    assert values_of(tmp_path, ODS) == VALUES


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_cause(tmp_path, cause):
    with pytest.raises((UserError, BridgeError), match=re.escape(cause)):
        values_of(tmp_path, REFUSED[cause])


def test_an_ods_that_repeats_a_row_without_end_is_refused(tmp_path):
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(ODS)) as source, zipfile.ZipFile(changed, "w") as copy:
        for name in source.namelist():
            repeated = b'<table:table-row table:number-rows-repeated="1000000" '
            copy.writestr(name, source.read(name).replace(b"<table:table-row ", repeated, 1))
    with pytest.raises(UserError, match="beyond row"):
        values_of(tmp_path, changed.getvalue())


def backup(date="2026-01-01", gain="0.0250"):
    lines = ["\ufeffformat,1", "family,pdrive", f"date,{date}", "param,index,set,name,value,unit,text,note"]
    return "\r\n".join([*lines, f"C4.09,696,,=1+1,{gain},,,", "F1.06,23,,,'007,,,", ""]).encode()


def test_an_xlsx_has_numbers_as_numbers_and_text_as_text(tmp_path):
    backup_files.save(tmp_path / "a.xlsx", backup())
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    cells = [(sheet[name].value, sheet[name].data_type) for name in ("E5", "D5", "E6")]
    assert cells == [(0.025, "n"), ("=1+1", "s"), ("'007", "s")]
    assert parse(backup_files.load(tmp_path / "a.xlsx")) == parse(backup())


@pytest.mark.parametrize("ending", [".csv", ".xlsx"])
def test_an_earlier_file_is_kept_if_it_differs_in_more_than_its_date(tmp_path, ending):
    path = tmp_path / f"pump{ending}"
    assert backup_files.save(path, backup()) is backup_files.save(path, backup("2026-02-02")) is None
    for number in (1, 2):
        earlier = path.read_bytes()
        kept = backup_files.save(path, backup(gain=number))
        assert (kept.name, kept.read_bytes()) == (f"pump-earlier-{number}{ending}", earlier)
    assert len(list(tmp_path.iterdir())) == 3
