"""The rules of a run, for each family."""

from decimal import Decimal

import pytest

from drivebridge.jobs.motion import runs
from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE, SAMPLES, every_family

WATCHDOG_SECONDS = 2.05
STOP_FRAMES = {MOVITRAC: "a90c0119", MOVIDRIVE: "0201050002", PDRIVE: "0a17", BONFIGLIOLI: "0441023030343130"}


class Jog:
    """A commissioned drive on a rig."""

    def __init__(self, rig, sample, *others):
        self.device = sample.commissioned()
        self.sample = sample
        self.bench = rig(self.device, *others)
        self.settings = self.held_settings()

    def held_settings(self):
        return {key: self.device.ram[key] for key in self.device.settings()}

    def ask(self, cmd, **args):
        return self.bench.ask(cmd, drive=self.sample.name, **args)

    def run(self, client=None, **args):
        self.ticket = (client or self.bench).ok("run", drive=self.sample.name, **{"percent": 40, **args})["run"]
        return self

    def hold_for(self, seconds):
        end = self.bench.now + seconds
        while self.bench.now < end:
            self.bench.ok("hold", run=self.ticket)
            self.bench.wait(0.3)
        assert self.device.commanded

    def stopped(self, reason):
        event = self.bench.wait_event("stopped")
        assert (event["reason"], event["drive"]) == (reason, self.sample.name)
        assert not self.device.commanded
        assert not (self.device.motor.driven and self.device.motor.speed)
        assert self.held_settings() == self.settings

    def needs(self):
        error = self.ask("run", percent=10)["error"]
        assert error["code"] == "not_ready"
        assert all(need["is"] and need["must_be"] for need in error["needs"])
        return error["needs"]


@pytest.fixture
def jog(rig, sample):
    return Jog(rig, sample)


@every_family
def test_run_hold_reverse_stop(jog, sample):
    full, bench = sample.full_speed, jog.bench
    jog.run().hold_for(4)
    assert jog.device.motor.speed == pytest.approx(0.4 * full, rel=0.001)
    held = bench.ok("hold", run=jog.ticket, **{sample.unit: -full // 2})
    assert held["setpoint"] == {sample.unit: -full // 2}
    jog.hold_for(8)
    status = jog.ask("status")["result"]
    assert (status["state"], status["direction"], status["control"], status["held"]) == (
        "running",
        "reverse",
        "bus",
        True,
    )
    assert status[sample.unit] == -full // 2 == jog.device.motor.speed
    assert jog.ask("stop")["result"] == {"mode": "ramp", "drives": [{"drive": sample.name, "mode": "ramp"}]}
    assert jog.ask("status")["result"]["state"] == "stopping"
    jog.stopped("stop")
    assert jog.ask("status")["result"]["state"] == "ready"
    assert not bench.line.violations


@every_family
@pytest.mark.parametrize("mode", ["quick", "coast"])
def test_stop_modes_and_a_new_run_after_them(jog, sample, mode):
    jog.run().hold_for(3)
    used = jog.ask("stop", mode=mode)["result"]["mode"]
    assert used == ("ramp" if (sample, mode) == (MOVITRAC, "quick") else mode)
    jog.bench.wait(0.05)
    assert jog.device.motor.driven == (mode != "coast")
    jog.stopped("stop")
    jog.bench.wait(4)
    jog.run().hold_for(1)


@every_family
def test_a_harder_stop_overrides_a_softer_one(jog):
    jog.run(percent=100).hold_for(5)
    jog.ask("stop")
    assert jog.ask("stop", mode="coast")["result"]["mode"] == "coast"
    assert jog.ask("stop")["ok"]
    jog.bench.wait(0.05)
    assert not jog.device.motor.driven
    assert jog.device.motor.speed


@every_family
def test_wrong_setpoints_move_and_change_nothing(jog, sample):
    other = {"hz": "rpm", "rpm": "hz"}[sample.unit]
    for args, code in (
        ({sample.unit: sample.full_speed + Decimal("0.01")}, "out_of_range"),
        ({"percent": -100.1}, "out_of_range"),
        ({other: 10}, "unsupported"),
        ({}, "bad_request"),
        ({"hz": 1, "rpm": 1}, "bad_request"),
        ({"percent": 1, "data": {"nonsense": 1}}, "bad_request"),
        ({"percent": 1, "hold_ms": 10001}, "bad_request"),
    ):
        assert jog.ask("run", **args)["error"]["code"] == code
    assert (jog.device.eeprom_writes, jog.device.commanded, jog.held_settings()) == (0, False, jog.settings)
    jog.run()
    assert jog.bench.error("hold", run=jog.ticket, percent=101)["code"] == "out_of_range"
    assert jog.ask("run", percent=1)["error"]["code"] == "busy"
    jog.hold_for(3)


@every_family
def test_run_looks_first_at_faults_and_terminals(jog):
    jog.device.terminal_enable = False
    assert jog.needs()[0]["param"] is None
    jog.device.terminal_enable = True
    jog.device.trip(jog.device.typical_fault)
    assert jog.needs()[0]["name"] == "Fault"
    assert jog.held_settings() == jog.settings
    assert not jog.device.motor.speed


@every_family
def test_run_never_takes_control_by_itself(jog, sample):
    jog.device.terminal_run = False
    jog.device.store(sample.control_source, 0)
    before = jog.held_settings()
    assert sample.control_source in [need["index"] for need in jog.needs()]
    assert (jog.held_settings(), jog.device.motor.speed) == (before, 0)


@every_family
def test_run_leaves_a_motor_under_other_control_alone(rig, sample):
    jog = Jog(rig, sample)
    jog.device.store(sample.control_source, 0)
    if sample is PDRIVE:
        jog.device.store(1324, 0)  # the reference comes from the terminals too
    jog.device.terminal_run = True
    jog.bench.wait(2)
    assert jog.needs()[0]["name"] == "Motor"
    assert jog.device.commanded
    assert jog.ask("stop")["ok"]
    assert "still turns" in jog.bench.wait_event("stop_failed")["message"]


@pytest.mark.parametrize(
    ("sample", "index", "raw"),
    [
        (MOVITRAC, 168, 100),
        (MOVITRAC, 202, 100),
        (MOVIDRIVE, 8618, 1),
        (MOVIDRIVE, 8622, 0),
        (MOVIDRIVE, 8595, 1),
        (PDRIVE, 891, 1),
        (PDRIVE, 1146, 0),
        (BONFIGLIOLI, 434, 1),
    ],
)
def test_auto_reset_disabled_process_data_and_locks(jog, index, raw):
    jog.device.store(index, raw)
    assert [need["index"] for need in jog.needs()] == [index]


@pytest.mark.parametrize("sample", [MOVITRAC, MOVIDRIVE, BONFIGLIOLI], ids=lambda sample: sample.family)
def test_the_offered_fixes_make_a_factory_drive_run(rig, sample):
    device = sample.device()
    device.terminal_enable = False
    bench = rig(device)
    for need in bench.error("run", drive=sample.name, percent=10)["needs"]:
        if "fix" in need:
            bench.ok("write", drive=sample.name, confirm=True, **need["fix"])
    device.terminal_enable, device.terminal_run = True, sample is BONFIGLIOLI
    bench.ok("run", drive=sample.name, percent=10)
    assert device.commanded


@every_family
def test_a_watchdog_that_cannot_be_set_refuses_the_run(jog, sample):
    class Stuck(dict):
        def __getitem__(self, key):
            return 0 if key == sample.watchdog else super().__getitem__(key)

    jog.device.ram = Stuck(jog.device.ram)
    assert [need["index"] for need in jog.needs()] == [sample.watchdog]
    assert (jog.device.motor.speed, jog.held_settings()) == (0, jog.settings)


@every_family
def test_writes_that_a_run_relies_on_are_refused(jog, sample):
    jog.run(hold_ms=10000)
    mapping = {MOVITRAC: 116, MOVIDRIVE: 8305, PDRIVE: 1324, BONFIGLIOLI: 414}[sample]
    for index in (sample.watchdog, sample.control_source, mapping):
        assert jog.ask("write", index=index, raw=0, persist=False, confirm=True)["error"]["code"] == "busy"
    assert jog.ask("raw", hex="00", confirm=True)["error"]["code"] == "busy"
    assert jog.bench.error("config", wifi="off")["code"] == "busy"
    assert jog.ask("write", index=sample.index, raw=sample.raw, persist=False)["result"]["stored"] == "ram"
    assert jog.ask("write", index=sample.index, raw=sample.raw)["ok"] == (sample in (MOVIDRIVE, BONFIGLIOLI))
    assert jog.device.eeprom[sample.watchdog] == 0


@every_family
@pytest.mark.parametrize("hold_ms", [200, 1000, 10000])
def test_a_lapsed_hold_stops_and_a_late_one_restarts_nothing(jog, hold_ms):
    jog.run(hold_ms=hold_ms)
    jog.bench.wait(hold_ms / 1000 - 0.01)
    assert jog.device.commanded
    jog.bench.wait(0.011)
    assert jog.bench.error("hold", run=jog.ticket)["code"] == "not_ready"
    jog.bench.wait(0.11)
    assert not jog.device.commanded
    jog.stopped("hold_expired")


@every_family
def test_a_closed_connection_stops_its_run_only(jog):
    owner, onlooker, request = jog.bench.connect(), jog.bench.connect(), jog.bench.connect(lasting=False)
    jog.bench.ok("hello")
    jog.run(owner, hold_ms=10000)
    onlooker.close()
    jog.bench.wait(1)
    assert jog.device.commanded
    owner.close()
    jog.bench.wait(0.15)
    assert not jog.device.commanded
    jog.stopped("client_gone")
    jog.run(request)
    request.close()
    jog.hold_for(2)
    assert jog.bench.connect().ok("stop")["drives"][0]["drive"] == jog.sample.name


@every_family
def test_a_tap_never_starts_the_motor_after_the_release(rig, sample):
    for step in range(45):
        jog = Jog(rig, sample)
        bench = jog.bench
        ids = [bench.send("run", drive=sample.name, percent=50) for _ in range(2)]
        bench.wait(step * 0.033)
        stop = bench.send("stop", **({"drive": sample.name} if step % 2 else {}))
        bench.wait(0.05)  # a frame in flight
        started = jog.device.commanded
        assert bench.reply(stop)["ok"]
        for _ in range(100):
            bench.wait(0.02)
            assert not jog.device.commanded, (step, started)
        assert not bench.reply(ids[1])["ok"]
        assert jog.held_settings() == jog.settings


@every_family
@pytest.mark.parametrize("lead", [step * 0.017 for step in range(1, 20)])
def test_a_stop_goes_ahead_of_everything_queued(jog, sample, lead):
    jog.run(hold_ms=10000)
    for client in (jog.bench, jog.bench.connect()):
        for _ in range(20):
            client.send("read", drive=sample.name, indexes=[sample.index, sample.control_source])
    jog.bench.wait(lead)
    jog.bench.line.log.clear()
    assert jog.ask("stop")["ok"]
    assert next(frame for frame in jog.bench.line.requests if len(frame) > 1).hex().startswith(STOP_FRAMES[sample])
    jog.bench.wait(0.02)
    assert not jog.device.commanded


@every_family
def test_a_stop_is_repeated_until_it_is_confirmed(jog):
    jog.run().hold_for(2)
    jog.bench.line.fail("request_lost", times=2)
    assert jog.ask("stop")["ok"]
    jog.stopped("stop")


@every_family
def test_a_cut_cable(jog, sample):
    bench, device = jog.bench, jog.device
    jog.run(hold_ms=10000).hold_for(2)
    bench.line.cut = True
    bench.wait(WATCHDOG_SECONDS)
    assert not device.commanded
    assert bench.wait_event("stop_failed")["reason"] == "drive_silent"
    sent = bench.line.exchanges
    for cmd in ("status", "stop", "reset"):
        assert not jog.ask(cmd)["ok"]
    bench.wait(2.9)
    assert bench.line.exchanges == sent
    bench.wait(20)
    bench.line.heal()
    bench.wait(7)  # the bridge finds the drive again, and takes the enable and its settings out
    assert jog.held_settings() == jog.settings
    assert jog.ask("reset")["result"] == {"state": "ready"}
    bench.wait(3)
    assert (device.motor.speed, bench.named("stopped")) == (0, [])
    jog.run().hold_for(1)


@every_family
def test_a_drive_that_ignores_the_stop_is_left_to_its_watchdog(jog, sample):
    bench, device = jog.bench, jog.device
    jog.run().hold_for(3)
    bench.line.fail("request_lost", times=1000, when=lambda frame: frame.hex().startswith(STOP_FRAMES[sample]))
    bench.send("watch", drive=sample.name, period_ms=50)
    assert not jog.ask("stop")["ok"]
    assert bench.wait_event("stop_failed")["message"]
    bench.wait(WATCHDOG_SECONDS)
    assert not device.commanded
    assert bench.named("sample")[-1]["error"]["code"] == "busy"


@every_family
def test_a_dead_bridge_and_its_restart(jog, sample):
    bench, device = jog.bench, jog.device
    jog.run(hold_ms=10000).hold_for(2)
    bench.restart()
    sent = bench.line.exchanges
    bench.send("watch", drive=sample.name, period_ms=50)
    bench.wait(WATCHDOG_SECONDS)
    assert not device.commanded
    bench.wait(0.9)
    assert bench.line.exchanges == sent
    assert bench.error("hold", run=jog.ticket)["code"] == "not_ready"
    bench.wait(15)
    assert jog.ask("reset")["result"] == {"state": "ready"}
    bench.wait(3)
    assert not device.motor.speed
    assert jog.held_settings() == jog.settings
    jog.run()
    jog.ask("stop")
    bench.wait_event("stopped")
    device.power_cycle()
    assert jog.held_settings() == jog.settings


@every_family
@pytest.mark.parametrize("trouble", ["fault", "terminal", "power"])
def test_nothing_moves_again_without_a_new_run(jog, trouble):
    bench, device = jog.bench, jog.device
    jog.run(hold_ms=10000).hold_for(2)
    if trouble == "fault":
        device.trip(device.typical_fault)
    elif trouble == "terminal":
        device.terminal_enable = False
    else:
        bench.line.cut = True
        bench.wait(0.4)
        device.power_cycle()
        bench.line.heal()
    jog.stopped("fault" if trouble == "fault" else "not_following")
    device.terminal_enable = True
    bench.wait(16)
    assert jog.ask("reset")["result"] == {"state": "ready"}
    bench.wait(3)
    assert (device.commanded, device.motor.speed) == (False, 0)


@every_family
def test_reset_asks_first_where_terminals_have_control(jog, sample):
    device = jog.device
    device.store(sample.control_source, 0)
    device.terminal_run = True
    device.trip(device.typical_fault)
    jog.bench.wait(16)
    assert jog.ask("reset")["error"]["code"] == "confirm_required"
    assert device.fault
    reply = jog.ask("reset", confirm=True)
    assert reply["ok"] == (not device.fault) == (sample in (MOVITRAC, MOVIDRIVE))


@every_family
@pytest.mark.parametrize("new_loop", [False, True])
def test_a_shutdown_stops_first(jog, sample, new_loop):
    jog.device.store(sample.index, sample.raw)
    jog.settings = jog.held_settings()
    jog.run(percent=100, hold_ms=10000).hold_for(5)
    bridge = jog.bench.bridge
    if new_loop:
        jog.bench.call(bridge.shared(runs.Motion).runs[0].task.cancel)
    assert jog.bench.run(bridge.shutdown(new_loop))
    assert (jog.device.commanded, jog.held_settings()) == (False, jog.settings)


@every_family
@pytest.mark.parametrize("error", [MemoryError, ZeroDivisionError])
def test_an_error_in_the_bridge_stops_the_motor(jog, error):
    jog.run(hold_ms=10000).hold_for(1)
    port = jog.bench.port

    def fail_once(frame):
        del port.send
        raise error

    port.send = fail_once
    jog.stopped("error")


@pytest.mark.parametrize("dead", [f"{sample.family}:20" for sample in SAMPLES] + ["slow"])
def test_keep_alive_goes_on_beside_other_runs_and_a_dead_drive(rig, dead):
    devices = [sample.commissioned(address) for sample in SAMPLES for address in (2, 3)]
    bench = rig(*devices, MOVITRAC.commissioned(4))
    bench.ok("add", name="slow", family="movitrac31", address=20, timeout_ms=5000)
    tickets = []
    for device in devices:
        tickets.append(bench.ok("run", drive=f"{device.family}:{device.address}", percent=20, hold_ms=10000)["run"])
        for ticket in tickets:
            bench.ok("hold", run=ticket)
    assert len(tickets) == runs.MAX_RUNS
    assert bench.error("run", drive="movitrac31:4", hz=5)["code"] == "busy"
    bench.ok("watch", drive=dead, index=25, period_ms=0)
    for _ in range(10):
        bench.wait(3)
        for ticket in tickets:
            bench.ok("hold", run=ticket)
    assert all(device.commanded for device in devices)
    assert bench.named("sample")
    assert len(bench.ok("stop")["drives"]) == len(devices)
    assert [bench.wait_event("stopped")["reason"] for _ in devices] == ["stop"] * len(devices)


@every_family
def test_an_hours_run_spares_eeprom_and_flash(jog):
    jog.run(hold_ms=10000)
    for step in range(720):
        jog.bench.ok("hold", run=jog.ticket, percent=step % 80 + 10)
        jog.bench.wait(5)
    jog.ask("stop")
    jog.stopped("stop")
    assert jog.device.eeprom_writes <= 2
    jog.bench.wait(310)
    assert not list(jog.bench.state.iterdir())


@every_family
def test_a_fit_watchdog_is_left_alone_and_the_user_is_told(jog, sample):
    one_second = {MOVITRAC: 100, MOVIDRIVE: 1000, PDRIVE: 10, BONFIGLIOLI: 1}[sample]
    jog.device.store(sample.watchdog, one_second)
    result = jog.ask("run", percent=30, hold_ms=5000)["result"]
    assert "unplugged" in result["notes"][-1]
    jog.bench.wait(4)
    assert (jog.device.commanded, jog.device.ram[sample.watchdog]) == (True, one_second)
