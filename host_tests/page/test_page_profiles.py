"""Adding a profile on Find, and picking it for a device that a scan cannot name."""

from playwright.sync_api import expect

from profile_user import PLAIN

pytest_plugins = ["page_user"]


def test_a_makers_table_is_reviewed_and_a_row_is_marked(at_screen):
    bridge, device, user = at_screen("modbus:1", "Find")
    device.store(1, 2305)
    user.page.get_by_text("Drive profiles").click()
    user.add_profile("Register,Title,Gain,Unit,R/W,Remarks\n1,Mains,10,V,R,Between two phases\n2,Mode,1,,RW,\n")
    user.sees("the column Gain may multiply or divide")
    user.page.get_by_label("Column Gain").select_option("divisor")
    user.page.get_by_text("Show the chosen drive's values").click()
    user.sees("230.5")
    user.tap("Add profile")
    user.sees("Stored pump, with 2 registers.")
    bridge.ok("add", name="Belt", family="pump", address=1)
    user.page.reload()
    user.go("Parameters")
    user.page.get_by_text("Mode", exact=True).click()
    user.tap("Mark as a setting")
    user.tap("Mark it")
    user.sees("It is a plain setting now.")
    bridge.ok("write", drive="Belt", param="Mode", value=1)


def test_an_answer_just_after_a_tap_on_add_is_reviewed_and_not_stored(at_screen):
    bridge, _, user = at_screen("modbus:1", "Find")
    user.page.get_by_text("Drive profiles").click()
    user.add_profile("Register,Title,Gain,Unit,R/W\n1,Mains,10,V,R\n")
    adder = user.page.get_by_role("button", name="Add profile")
    expect(adder).to_be_enabled()
    user.page.get_by_label("Column Gain").evaluate(
        "(choice) => { choice.form.requestSubmit(); choice.value = 'divisor'; choice.onchange(); }"
    )
    expect(adder).to_be_enabled()
    assert "pump" not in [profile["name"] for profile in bridge.ok("profiles")["profiles"]]
    user.sees("No mistakes in 1 register.")


def test_data_sets_are_offered_where_the_drive_has_them(at_screen):
    _, device, user = at_screen("bonfiglioli:1", "Parameters")
    user.page.get_by_role("searchbox").fill("420")
    user.page.get_by_text("Acceleration (Clockwise)").locator("visible=true").first.click()
    for data_set in (2, 3):
        user.page.get_by_label("Data set").select_option(str(data_set))
        expect(user.page.get_by_label("New value")).to_have_value("1000")
        user.page.get_by_label("New value").fill(f"{data_set}00")
        user.tap("Write")
        user.tap("Write it")
        user.sees(f"set {data_set} is now {data_set}00")
    assert [device.ram[420, number] for number in (1, 2, 3, 4)] == [1000, 200, 300, 1000]


def test_a_profile_is_added_picked_saved_and_removed(at_screen):
    bridge, device, user = at_screen("modbus:1", "Find")
    device.store(10, 1234)
    user.page.get_by_text("Drive profiles").click()
    user.add_profile(PLAIN.replace("int16", "<b>"))
    user.sees("Row 3, cell C3: <b> is no type")
    user.add_profile(PLAIN)
    user.sees("Stored pump, with 5 registers.")
    user.tap("Scan the line")
    user.page.locator("form.found").get_by_label("Profile").select_option("pump", timeout=60_000)
    user.tap("Use")
    user.sees("A plain list of registers has no status")
    assert [(each["name"], each["family"]) for each in bridge.ok("drives")["drives"]] == [("Belt", "pump")]
    user.tap("Open registers")
    user.sees("12.34")
    user.go("Find")
    with user.page.expect_download() as saving:
        user.tap("Save pump")
    assert "10,,Output frequency,,u16,0.01,Hz" in saving.value.path().read_text()
    user.tap("Remove pump")
    user.tap("Remove")
    expect(user.button("Save pump")).to_have_count(0)
