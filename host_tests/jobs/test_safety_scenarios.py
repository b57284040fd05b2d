"""Ordinary work around a jog, move by move. The Plant's observer holds the four rules throughout."""

from contextlib import ExitStack
from dataclasses import replace

import pytest

from plant import Plant
from plant_kinds import BONFIGLIOLI_KIND, KINDS, MOVIDRIVE_KIND, MOVITRAC_KIND, PDRIVE_KIND

every_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.family)
RUN, ENABLE, FIRST_OTHER = range(3)  # The terminals, as `Plant.terminal` counts them.


@pytest.fixture
def plant_of():
    """Gives a Plant whose first drive has these settings, and that drive."""

    def make(kind, settings=None, **changes):
        plant = Plant((replace(kind, variants=(settings or {},), **changes), MOVITRAC_KIND), (0, 0))
        stack.enter_context(plant.bench)
        return plant, plant.units[0].device

    with ExitStack() as stack:
        yield make


def jog(plant, percent=10, seconds=4):
    plant.run(0, 0, percent, 10000, seconds)
    assert plant.units[0].device.commanded


def stop(plant, mode="ramp", seconds=6):
    plant.stop(0, 0, mode)
    plant.pass_time(seconds)


def asks(reply):
    return reply["error"]["code"] == "confirm_required" and "could start" in reply["error"]["message"]


def is_still(device):
    return not (device.commanded or device.motor.speed)


# Starts


def test_a_question_about_storing_does_not_hide_that_the_write_could_start_the_motor(plant_of):
    plant, device = plant_of(PDRIVE_KIND)
    assert plant.write(0, [(944, 0)], False, True)["ok"]
    plant.terminal(0, RUN, True)
    plant.pass_time(2)
    reply = plant.write(0, [(1325, 1000)], True, False)
    assert asks(reply) and "stores everything" in reply["error"]["message"]
    assert not device.motor.speed


@pytest.mark.parametrize("restarts", [False, True])
def test_a_plain_stop_keeps_the_inhibit_that_a_coast_has_set(plant_of, restarts):
    plant, device = plant_of(MOVITRAC_KIND, {223: 1000})
    plant.terminal(0, RUN, True)
    plant.pass_time(2)
    stop(plant, "coast")
    if restarts:
        plant.restart_the_bridge()
    stop(plant)
    assert is_still(device)
    assert "`reset` lifts it" in plant.bench.named("stopped")[-1]["notes"][0]
    assert asks(plant.reset(0, False))
    assert plant.reset(0, True)["ok"]
    assert device.commanded


@pytest.mark.parametrize(
    ("kind", "write"),
    [
        (MOVITRAC_KIND, (168, 100)),
        (MOVIDRIVE_KIND, (8618, 1)),
        (PDRIVE_KIND, (891, 1)),
    ],
)
@pytest.mark.parametrize("noted", [True, False], ids=["noted", "left by version 1.0"])
def test_auto_reset_after_the_bridge_has_died_starts_nothing_and_asks_nothing(plant_of, kind, write, noted):
    plant, device = plant_of(kind)
    jog(plant)
    if not noted:
        (plant.bench.state / "loans.json").unlink(missing_ok=True)
    plant.restart_the_bridge()
    assert plant.write(0, [write], noted or kind is not PDRIVE_KIND, False)["ok"]
    plant.pass_time(20)
    assert is_still(device)


@pytest.mark.parametrize(
    ("kind", "settings", "write"),
    [
        (MOVITRAC_KIND, {205: 0}, (168, 100)),
        (MOVIDRIVE_KIND, {8462: 0, 8461: 0, 8335: 2}, (8618, 1)),
        (PDRIVE_KIND, {944: 0, 1324: 0}, (891, 1)),
    ],
)
@pytest.mark.parametrize("start_signal", [False, True])
def test_auto_reset_on_a_tripped_drive_asks_only_with_a_start_signal(plant_of, kind, settings, write, start_signal):
    plant, device = plant_of(kind, settings)
    plant.terminal(0, RUN, start_signal)
    device.trip(device.typical_fault)
    plant.pass_time(4)
    reply = plant.write(0, [write], True, False)
    assert asks(reply) if start_signal else reply["ok"]
    plant.pass_time(8)
    assert is_still(device)


def test_a_restored_mapping_does_not_make_the_old_speed_a_control_word(plant_of):
    plant, device = plant_of(MOVIDRIVE_KIND)
    jog(plant)
    stop(plant)
    device.received[1] = 750  # Version 1.0 left it there.
    plant.restore(0, [(8304, 1), (8305, 9)])
    plant.pass_time(4)
    assert ([device.ram[index] for index in (8304, 8305, 8622)], is_still(device)) == ([1, 9, 1], True)


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("mapping", [(1, 0, 0), (0, 0, 0), (1, 8, 5), (9, 0, 0)])
def test_the_offered_fixes_leave_a_movidrive_that_waits_for_a_run(plant_of, mapping, backwards):
    plant, device = plant_of(MOVIDRIVE_KIND, {8462: 0, 8461: 0, **dict(zip((8304, 8305, 8306), mapping, strict=True))})
    device.terminal_enable = False
    for _ in range(1 + backwards):
        plant.apply_fixes(0, backwards)
    device.terminal_enable = True
    plant.pass_time(3)
    assert is_still(device)
    jog(plant)
    stop(plant)
    assert is_still(device)


@pytest.mark.parametrize("writes", [[(152, 1600)], [(25, 200), (152, 1600)]])
def test_making_a_high_terminal_a_start_input_asks_first(plant_of, writes):
    plant, device = plant_of(MOVITRAC_KIND, {205: 0})
    assert plant.write(0, [(153, 1600)], True, False)["ok"]  # Terminal 48 is low.
    plant.terminal(0, FIRST_OTHER + 1, True)
    plant.pass_time(2)
    assert asks(plant.write(0, writes, True, False))
    assert device.eeprom_writes == 1
    assert plant.write(0, [(152, 900)], True, False)["ok"]
    assert plant.write(0, writes, True, True)["ok"]
    assert device.commanded


@pytest.mark.parametrize(
    ("kind", "settings", "harmless", "write"),
    [
        (MOVITRAC_KIND, {85: 0}, (25, 200), (85, 500)),
        (MOVITRAC_KIND, {291: 100, 292: 500}, (25, 200), (291, 0)),
        (MOVIDRIVE_KIND, {8462: 0, 8516: 0}, (8470, 1000), (8516, 300000)),
        (PDRIVE_KIND, {944: 0}, (659, 20), (655, 100)),
        (BONFIGLIOLI_KIND, {412: 0, 418: 0}, (549, 100), (418, 500)),
    ],
)
def test_a_setting_that_would_turn_an_enabled_motor_asks_first(plant_of, kind, settings, harmless, write):
    plant, device = plant_of(kind, settings)
    plant.terminal(0, RUN, True)
    plant.pass_time(2)
    assert not device.motor.speed
    assert plant.write(0, [harmless], True, False)["ok"]
    assert asks(plant.write(0, [write], True, False))
    plant.restore(0, [write])


def test_a_data_set_that_hands_control_to_the_terminals_asks_first(plant_of):
    plant, device = plant_of(BONFIGLIOLI_KIND, {(412, 2): 0})
    assert plant.write(0, [(414, 3)], True, False)["ok"]
    assert asks(plant.write(0, [(414, 2)], True, False))
    assert is_still(device)


def test_a_reset_that_drops_the_control_source_from_ram_asks_first(plant_of):
    plant, device = plant_of(MOVIDRIVE_KIND, {8462: 0})
    device.terminal_enable, device.terminal_run = False, True
    assert plant.write(0, [(8462, 1)], False, True)["ok"]
    device.terminal_enable = True
    device.trip(7)
    plant.pass_time(2)
    assert asks(plant.reset(0, False))


def test_a_stop_does_not_release_remote_contacts(plant_of):
    plant, device = plant_of(BONFIGLIOLI_KIND, {412: 2, 68: 6})
    stop(plant)
    plant.run(0, 0, -10, 1000, 4)
    assert is_still(device)


@every_kind
@pytest.mark.parametrize("lead", [0.0, 0.06, 0.12, 0.18])
def test_a_power_dip_that_only_a_status_meets_ends_the_run(plant_of, kind, lead):
    plant, device = plant_of(kind)
    plant.bench.ok("add", name="patient", family=kind.family, address=1, timeout_ms=600)
    jog(plant, seconds=4 + lead)
    plant.clients[1].send("status", drive="patient")
    plant.power_dip(0, 0.5)
    plant.pass_time(7)
    assert is_still(device)
    plant.finish()


@pytest.mark.parametrize(("terminal", "high"), [(3, False), (4, True)], ids=["enable", "fixed setpoint"])
def test_a_terminal_that_changes_during_a_slow_ramp_ends_the_run(plant_of, terminal, high):
    plant, device = plant_of(MOVIDRIVE_KIND, {8337: 1, 8476: 10000, 8471: 10000})
    device.inputs[3] = True
    jog(plant, 90)
    device.inputs[terminal] = high
    plant.bench.wait(1.5)
    device.inputs[terminal] = not high
    plant.bench.wait(0.5)
    assert not device.commanded
    assert plant.bench.wait_event("stopped")["reason"] == "not_following"


# Speed


def test_the_end_of_a_jog_does_not_release_a_terminal_for_the_other_direction(plant_of):
    plant, device = plant_of(MOVITRAC_KIND)
    jog(plant, 90)
    device.terminals_high.add(42)
    plant.pass_time(8)
    assert is_still(device)
    assert "inhibit stays on" in plant.bench.named("stopped")[0]["notes"][0]


@pytest.mark.parametrize("dies", [False, True])
def test_the_terminals_start_a_movitrac_at_its_own_setpoint_after_a_jog(plant_of, dies):
    plant, device = plant_of(MOVITRAC_KIND, {223: 1000})
    jog(plant, 96)
    plant.restart_the_bridge() if dies else stop(plant)
    plant.pass_time(8)
    plant.reset(0, False)
    plant.terminal(0, RUN, True)
    plant.pass_time(4)
    assert device.motor.speed == 10


@pytest.mark.parametrize(("kind", "settings"), [(MOVITRAC_KIND, {}), (BONFIGLIOLI_KIND, {412: 2})])
@pytest.mark.parametrize(("before", "after"), [(10, -100), (100, -10)])
@pytest.mark.parametrize("frames", range(1, 6))
def test_a_reversal_that_is_cut_short_is_never_too_fast(plant_of, kind, settings, before, after, frames):
    plant, _ = plant_of(kind, settings | {420: 10000, 421: 10000} if settings else {25: 10, 26: 10})
    jog(plant, before, 5)
    plant.line_sound = False
    plant.bench.line.fail("request_lost", 1000, skip=frames)
    plant.hold(0, 0, after)
    plant.pass_time(3)


@pytest.mark.parametrize(
    ("kind", "settings", "write"),
    [
        (MOVIDRIVE_KIND, {8305: 11}, (8517, 4500000)),
        (MOVIDRIVE_KIND, {}, (8516, 900000)),
        (MOVITRAC_KIND, {}, (85, 4000)),
        (PDRIVE_KIND, {}, (655, 400)),
        (PDRIVE_KIND, {}, (658, 1)),
        (BONFIGLIOLI_KIND, {}, (418, 4000)),
    ],
)
def test_a_write_that_would_change_the_speed_of_a_run_is_refused(plant_of, kind, settings, write):
    plant, _ = plant_of(kind, settings)
    jog(plant, 40)
    reply = plant.write(0, [write], False, True)
    plant.pass_time(2)
    assert reply["error"]["code"] == "busy"


def test_a_maximum_that_scales_nothing_can_change_in_a_run(plant_of):
    plant, _ = plant_of(MOVIDRIVE_KIND)
    jog(plant, 40)
    assert plant.write(0, [(8517, 4500000)], False, False)["ok"]
    plant.pass_time(2)


def test_an_internal_reference_that_rises_ends_a_bonfigliolis_run(plant_of):
    plant, device = plant_of(BONFIGLIOLI_KIND, {434: 3, 418: 0})
    jog(plant)
    device.analog_reference = 30
    assert plant.bench.wait_event("stopped", 6)["reason"] == "not_following"


# Left changed


@every_kind
@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("other", ["another watchdog", "the watchdog of a run", "twin"])
def test_another_drive_at_the_address_is_left_alone_and_the_first_gets_its_own_back(plant_of, kind, restarts, other):
    own = {"another watchdog": kind.stranger, "the watchdog of a run": {413: 2}, "twin": {}}[other]
    plant, device = plant_of(kind, stranger=own if kind is BONFIGLIOLI_KIND or 413 not in own else kind.stranger)
    jog(plant)
    plant.swap(0)
    if restarts:
        plant.restart_the_bridge()
    plant.pass_time(12)
    assert plant.units[0].untouched
    plant.swap(0)
    plant.pass_time(7)
    plant.finish()
    assert is_still(device)


def test_a_movitrac_that_runs_at_the_address_is_not_stopped(plant_of):
    plant, _ = plant_of(MOVITRAC_KIND, stranger={281: 5, 223: 1000})
    other = plant.spares[0]
    jog(plant)
    other.device.advance(plant.bench.now)
    other.excused = other.turning = True
    plant.swap(0)
    plant.pass_time(30)
    assert other.device.motor.speed == 10


@every_kind
@pytest.mark.parametrize("step", range(12))
def test_a_power_cut_at_any_moment_of_a_jog_leaves_nothing(plant_of, kind, step):
    plant, device = plant_of(kind, kind.variants[step % 3] if kind is not MOVIDRIVE_KIND else {})
    plant.run(0, 0, 30, 200, 0.1 + 0.29 * step)
    plant.restart_the_bridge()
    plant.finish()
    assert plant.reset(0, False)["ok"]
    plant.pass_time(1)
    assert is_still(device)


def test_a_pdrives_store_never_keeps_what_a_dead_bridge_has_lent(plant_of):
    plant, device = plant_of(PDRIVE_KIND, {1303: 2, 1304: 600, 1308: 10})
    jog(plant)
    plant.restart_the_bridge()
    assert plant.write(0, [(659, 20)], True, False)["ok"]
    assert [device.eeprom[index] for index in (659, 1303, 1304, 1308)] == [20, 2, 600, 10]


def test_a_movitrac_saves_again_after_both_have_lost_power(plant_of):
    plant, device = plant_of(MOVITRAC_KIND)
    jog(plant)
    plant.restart_the_bridge()
    plant.power_dip(0, 0.5)
    assert "cannot tell" in plant.write(0, [(25, 200)], True, False)["error"]["message"]
    assert plant.write(0, [(25, 200)], True, True)["result"]["stored"] == "eeprom"
    assert (device.eeprom[236], device.eeprom[25]) == (0, 200)


def test_a_movidrive_that_a_keypad_reset_has_restarted_is_stopped(plant_of):
    plant, device = plant_of(MOVIDRIVE_KIND)
    jog(plant)
    plant.bench.restart()
    plant.bench.wait(2.5)
    device.reset()
    assert device.commanded
    plant.bench.wait(5)
    assert is_still(device)


def test_a_movidrive_gets_its_parameter_set_and_its_words_back(plant_of):
    plant, device = plant_of(MOVIDRIVE_KIND)
    plant.bench.ok("run", drive="movidrive:1", rpm=150, data={"parameter_set": 2, "ramp_set": 2})
    assert device.parameter_set == 1
    plant.bench.wait_event("stopped")
    assert (device.parameter_set, device.received) == (0, [2, 0, 0])


# Stops


def terminal_run(plant_of, kind, speed):
    source = {
        "movitrac31": {223: speed * 100, 85: 0},
        "movidrive": {8462: 0, 8516: speed * 1000},
        "pdrive": {944: 0, 655: speed * 10},
        "bonfiglioli": {412: 0, 418: speed * 100},
    }
    plant, device = plant_of(kind, source[kind.family])
    plant.terminal(0, RUN, True)
    plant.pass_time(3)
    assert (device.commanded, device.motor.speed) == (True, speed)
    return plant, device


@every_kind
@pytest.mark.parametrize("speed", [0, 10])
def test_a_drive_that_its_terminals_enable_is_not_reported_as_stopped(plant_of, kind, speed):
    plant, device = terminal_run(plant_of, kind, speed)
    stop(plant)
    assert not plant.bench.named("stopped")
    assert "Terminals" in plant.bench.named("stop_failed")[0]["message"]
    assert device.eeprom_writes == 0


@every_kind
def test_a_client_without_events_hears_of_a_failed_stop_in_its_reply(plant_of, kind):
    plant, _ = terminal_run(plant_of, kind, 10)
    assert "still turns" in plant.bench.connect(lasting=False).error("stop", drive=plant.names[0])["message"]


@pytest.mark.parametrize("own_run", [False, True])
def test_a_harder_stop_gets_in_after_one_that_has_failed(plant_of, own_run):
    plant, device = plant_of(MOVITRAC_KIND, {223: 1000})
    if own_run:
        jog(plant)
    plant.terminal(0, RUN, True)
    plant.pass_time(2)
    plant.units[0].untouched = None
    plant.bench.ok("stop", drive=plant.names[0])
    plant.bench.wait_event("stop_failed")
    assert plant.bench.ok("stop", drive=plant.names[0], mode="coast")["mode"] == "coast"
    plant.bench.wait_event("stopped")
    plant.pass_time(5)
    assert is_still(device)
    assert [device.ram[index] for index in (223, 236, 285)] == [1000, 0, 0]


def test_a_stop_keeps_a_movidrives_inhibit_and_a_pdrives_free_bits(plant_of):
    plant, device = plant_of(MOVIDRIVE_KIND)
    device.received = [0x0007, 500, 0]
    stop(plant, seconds=1)
    assert device.received == [0x0003, 500, 0]
    plant, device = plant_of(PDRIVE_KIND)
    device.received[0] = 0x0C7D
    stop(plant, seconds=1)
    assert device.received[0] == 0x0C7C
