"""The Backups screen: workbooks, and results that must not look better than they are."""

import pytest
from playwright.sync_api import expect

from backup_user import parse, small_file, upload
from drivebridge.drives.tables.catalog import catalog
from drivebridge.errors import BridgeError
from workbook_samples import READABLE, REFUSED, SAVED_BY_LIBREOFFICE, VALUES

pytest_plugins = ["page_user"]


def choose(user, name, data):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": data}
    user.page.locator("input[type=file]").set_input_files(file)


def test_a_workbook_is_uploaded_as_csv_or_refused_with_its_cause(at_screen):
    bridge, _, user = at_screen("movidrive:1", "Backups")

    def values_of(name):
        user.sees(f"Uploaded as {name}.csv")
        found = parse((bridge.state / "backups" / f"{name}.csv").read_bytes(), "movidrive")
        return {catalog("movidrive").by_index(index).param: str(value) for (index, _), value in found.items()}

    for number, data in enumerate(READABLE.values()):
        choose(user, f"good{number}.xlsx", data)
        assert values_of(f"good{number}") == VALUES
    for number, (cause, data) in enumerate(REFUSED.items()):
        choose(user, f"bad{number}.xlsx", data)
        outcome = user.shown(".notice").filter(has_text=f"bad{number}.")
        expect(outcome.filter(has_not_text="Uploading")).to_be_visible()
        if "Uploaded" in outcome.inner_text():
            with pytest.raises(BridgeError, match=cause):
                values_of(f"bad{number}")
        else:
            expect(outcome).to_contain_text(cause)
    choose(user, "other.ods", (SAVED_BY_LIBREOFFICE / "german.ods").read_bytes())
    user.sees("the page takes no .ods")


def test_a_comparison_with_few_factory_values_is_not_green(at_screen):
    bridge, _, user = at_screen("movitrac31:12", "Overview")
    upload(bridge, "a", small_file("movitrac31", "P120,1", "P121,1"))
    user.go("Backups")
    user.page.get_by_text("a.csv").click()
    user.field("Compare with").select_option("Factory values")
    user.tap("Compare")
    expect(user.shown(".notice.warn")).to_contain_text("Only 0 settings could be compared, and 2 could not.")
    expect(user.shown(".notice.good")).to_have_count(0)


def test_another_size_must_be_ticked_off_and_a_skipped_address_is_not_green(at_screen):
    bridge, _, user = at_screen("pdrive:1", "Overview")
    upload(bridge, "big", small_file("pdrive", "model,MXeco4V90", "B4.06,180", "D6.10,7"))
    user.go("Backups")
    user.page.get_by_text("big.csv").click()
    user.tap("Restore…")
    expect(user.shown(".notice.bad")).to_contain_text("ANOTHER SIZE")
    expect(user.shown(".notice.bad li")).to_contain_text("180 A")
    expect(user.button("Write to Belt")).to_be_disabled()
    user.page.get_by_text("Its motor data fit this motor").click()
    user.tap("Write to Belt")
    user.sees("1 setting left out.")
    expect(user.shown(".notice.warn li")).to_contain_text("D6.10")
    expect(user.shown(".notice.good")).to_have_count(0)
