"""Coils, floats and write-only registers on the page."""

import re

from playwright.sync_api import expect

from drivebridge_tools.simulator.catalogue import device

pytest_plugins = ["page_user"]


def test_a_float_a_coil_and_a_write_only_register(served, visit):
    meter = device("modbus:7")
    meter.holding[16] = 0x7FC0
    bridge = served(meter, http=True)
    bridge.ok("add", name="Meter", family="modbus", address=7)
    user = visit(bridge.link)
    user.go("Parameters")
    user.sees("This device has no table.")
    user.field("Search").fill("0x10")
    user.tap(re.compile("^#16 Register"))

    def write(text):
        user.write(text)
        user.tap("Write it")

    user.field("Type").select_option("f32")
    expect(user.shown(".value")).to_have_text("NaN")
    write("230,1")
    user.sees("#16 is now 230.1")

    user.field("Table").select_option("coil")
    expect(user.shown(".value")).to_have_text("Off")
    write("1")
    user.sees("#16 is now On.")

    meter.write_only.add(16)
    user.field("Table").select_option("holding")
    user.field("Type").select_option("i16")
    user.sees("No such register.")
    user.field("Do not read it back").check()
    write("17254")
    user.sees("The value was not read back.")

    meter.write_only.clear()
    user.go("Trend")
    user.field("Search values").fill("10h")
    user.tap(re.compile("^#16 Register"))
    user.field("Type").select_option("f32")
    expect(user.shown(".lane .value")).to_contain_text("230.1")


def test_a_coil_and_a_register_of_one_address_are_two_favourites(served, visit):
    meter = device("modbus:7")
    meter.holding[5], meter.coils[5] = 1234, 1
    bridge = served(meter, http=True)
    bridge.ok("add", name="Meter", family="modbus", address=7)
    bridge.ok("favourites", drive="Meter", add="#5")
    user = visit(bridge.link)
    user.go("Parameters")
    user.sees("This device has no table.")
    user.field("Search").fill("5")
    user.tap(re.compile("^#5 Register"))
    user.sees("Remove from favourites")
    user.field("Table").select_option("coil")
    user.tap(re.compile("Add to favourites"))
    user.sees("Remove from favourites")
    user.page.reload()
    expect(user.shown(".parameter")).to_have_text([re.compile(r"^#5 1234"), re.compile(r"^#5 coil tableOn")])
    user.shown(".parameter .item").last.click()
    expect(user.field("Table")).to_have_value("coil")
    user.tap(re.compile("Remove from favourites"))
    expect(user.shown(".parameter")).to_have_text([re.compile("1234")])
