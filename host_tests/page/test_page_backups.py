"""The Backups screen: workbooks, and results that must not look better than they are."""

from playwright.sync_api import expect

from backup_user import parse, small_file, upload
from drivebridge.drives.tables.catalog import catalog
from drivebridge.naming import plain_name
from drivebridge_tools import workbooks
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
        expect(user.shown(".notice.bad").filter(has_text=f"bad{number}.")).to_contain_text(cause)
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


def test_a_file_is_checked_as_it_comes_and_a_backup_travels_as_a_workbook(at_screen):
    bridge, _, user = at_screen("pdrive:1", "Backups", name="Förderband 1.2", interpreter="cpython")
    choose(user, "photo.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    expect(user.shown(".notice.bad")).to_contain_text("is no backup")
    choose(user, "typed.csv", small_file("pdrive", "C2.05,fast", "C2.06,1", "Z9.99,1"))
    expect(user.shown(".notice.bad li")).to_contain_text(["Row 3", "Row 5"])
    assert bridge.ok("files")["files"] == []

    for name in ("Насос", "Кран"):
        choose(user, f"{name}.csv", small_file("pdrive", "C2.05,0.2"))
        user.sees(f"Uploaded as {plain_name(name, 44)}.csv")
    user.open_file(f"{plain_name('Кран', 44)}.csv")
    user.tap("Compare")
    expect(user.shown("details .notice.warn")).to_contain_text("not a whole backup")
    user.open_file(f"{plain_name('Кран', 44)}.csv")

    user.tap("Back up")
    user.sees("as Foerderband-1.2-20")
    user.shown("summary").first.click()
    original, workbook = user.download("Download"), user.download("Download .xlsx")
    assert parse(workbooks.to_csv(workbook, "a.xlsx", lambda cell: False)) == parse(original)
