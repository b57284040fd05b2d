"""`status`, `faults` and `watch`."""

from itertools import pairwise

from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE, every_family

STATUS_KEYS = {
    *("state", "detail", "hz", "rpm", "direction", "current_a", "current_percent", "dc_link_v", "temperature_c"),
    *("fault", "warnings", "status_word", "bits", "control", "held"),
}


@every_family
def test_status_and_faults_have_one_shape_and_change_nothing(rig, sample):
    device = sample.device()
    bench = rig(device)
    assert bench.ok("faults", drive=sample.name)["faults"] == []
    device.terminal_run = True
    bench.wait(8)
    running = bench.ok("status", drive=sample.name)
    assert (running["state"], running["direction"], running["held"]) == ("running", "forward", False)
    assert (running[sample.unit], running["control"]) == (
        device.motor.speed,
        "unknown" if sample is PDRIVE else "terminals",
    )
    device.trip(device.typical_fault)
    before = dict(device.ram)
    tripped = bench.ok("status", drive=sample.name)
    newest = bench.ok("faults", drive=sample.name)["faults"][0]
    assert set(running) == set(tripped) == STATUS_KEYS | ({"notes", "own_timeout"} if sample is PDRIVE else set())
    assert (tripped["state"], tripped["fault"]["code"]) == ("fault", device.typical_fault)
    assert newest["text"] == tripped["fault"]["text"]
    assert sample is BONFIGLIOLI or running[sample.unit] in [value["value"] for value in newest["values"]]
    assert device.ram == before


def test_the_history_is_newest_first(rig):
    for sample in (MOVITRAC, MOVIDRIVE):
        device = sample.device()
        for code in (1, 7, 11):
            device.trip(code)
        assert [fault["code"] for fault in rig(device).ok("faults", drive=sample.name)["faults"]] == [11, 7, 1]


def test_warnings_in_words(rig):
    pdrive, bonfiglioli = PDRIVE.device(), BONFIGLIOLI.device()
    pdrive.alarm, bonfiglioli.warnings = 11, 0x0108
    bench = rig(pdrive, bonfiglioli)
    assert bench.ok("status", drive=PDRIVE.name)["warnings"] == [{"code": 11, "text": "Frequency input signal lost"}]
    status = bench.ok("status", drive=BONFIGLIOLI.name)
    assert [warning["text"] for warning in status["warnings"]] == ["Heat sink temperature", "Phase failure"]
    assert ("Warning" in status["bits"], status["state"]) == (True, "ready")


@every_family
def test_a_watch_keeps_its_period_and_marks_what_it_could_not_read(rig, sample):
    bench = rig(sample.device(), wrap_in=1)
    number = bench.ok("watch", drive=sample.name, params=[sample.setting, sample.other], period_ms=250)["watch"]
    bench.wait(3)
    times = [event["t_ms"] for event in bench.named("sample")]
    assert len(times) == 12
    assert all(abs(later - earlier - 250) <= 10 for earlier, later in pairwise(times))
    bench.line.cut = True
    bench.wait(10)
    assert [set(value) & {"value", "error"} for value in bench.named("sample")[-1]["values"]] == [{"error"}] * 2
    assert bench.ok("unwatch", watch=number) == {"ended": [number]}
    sent, samples = bench.line.exchanges, len(bench.events)
    bench.wait(5)
    assert (bench.line.exchanges, len(bench.events)) == (sent, samples)


def test_a_watch_uses_one_exchange_for_a_block(rig):
    bench = rig(BONFIGLIOLI.device())
    bench.ok("watch", drive=BONFIGLIOLI.name, params=[210, 211, 213, 228, 249, 260, 270, 411], period_ms=0)
    bench.wait(5)
    assert bench.line.exchanges - len(bench.named("sample")) <= 3 + 1  # One more reads its bus timeout.


def test_a_slow_client_loses_samples_and_delays_nobody(rig):
    bench = rig(MOVITRAC.device())
    slow = bench.connect()
    slow.ok("watch", drive=MOVITRAC.name, period_ms=200)
    slow.reading = False
    bench.wait(60)
    started = bench.now
    bench.ok("read", drive=MOVITRAC.name, index=4)
    assert bench.now - started < 0.03
    slow.reading = True
    slow.wait(1)
    samples = slow.named("sample")
    assert len(samples) < 15
    assert abs(len(samples) + sum(sample["lost"] for sample in samples) - 61 * 5) <= 2


def test_watches_are_limited_and_end_with_their_client(rig):
    bench = rig(MOVITRAC.device())
    phone = bench.connect()
    assert [phone.ask("watch", drive=MOVITRAC.name, index=4)["ok"] for _ in range(5)] == [True] * 4 + [False]
    assert bench.error("unwatch", watch=1)["code"] == "bad_request"
    assert bench.connect(lasting=False).error("watch", drive=MOVITRAC.name)["code"] == "unsupported"
    phone.close()
    bench.wait(0.1)
    sent = bench.line.exchanges
    bench.wait(5)
    assert bench.line.exchanges == sent
    assert bench.ok("watch", drive=MOVITRAC.name)["watch"] == 5


@every_family
def test_the_fault_is_told_even_if_the_drive_does_not_say_who_has_control(rig, sample):
    device = sample.device()
    device.table = {index: row for index, row in device.table.items() if index != sample.control_source}
    device.trip(device.typical_fault)
    status = rig(device).ok("status", drive=sample.name)
    assert (status["state"], status["fault"]["code"], status["control"]) == ("fault", device.typical_fault, "unknown")


def test_a_reset_in_the_middle_of_a_status_shows_no_fault_without_a_code(rig):
    device = PDRIVE.commissioned()
    device.trip(device.typical_fault)
    bench = rig(device)
    asked = bench.send("status", drive=PDRIVE.name)
    bench.wait(0.03)
    device.reset()
    assert bench.reply(asked)["result"]["fault"] is None
