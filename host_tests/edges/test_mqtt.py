"""MQTT on virtual time. test_mqtt_mosquitto.py has a real broker and both interpreters."""

from itertools import pairwise

import pytest

from drivebridge.broker import Broker
from drivebridge.errors import BridgeError
from drivebridge_edges.mqtt import discovery, packets, topics, trips
from drivebridge_tools.simulator.catalogue import device
from paper_broker import BASE, PaperBroker

KINDS = ("movitrac31:12", "movidrive:1", "pdrive:10", "bonfiglioli:1", "altivar12:3", "delta_vfd_e:4")
DISCOVERY = "homeassistant/device/drivebridge-b-Belt/config"


@pytest.fixture
def plant(rig, monkeypatch):
    def start(kind="movidrive:1", name="Belt", down=False, wrap_in=None, rules=(), **more):
        drive = device(kind)
        bench = rig(drive, wrap_in=wrap_in)
        bench.ok("add", name=name, family=drive.family, address=drive.address, **more)
        broker = PaperBroker(monkeypatch, bench, down)
        vars(broker).update(rules)
        bench.wait(3)
        return bench, drive, broker

    return start


def trip_and_clear(bench, drive):
    drive.trip(drive.typical_fault)
    bench.wait(2)
    bench.ok("reset", drive="Belt", confirm=True)
    bench.wait(2)


def test_packets_have_the_standards_bytes():
    assert packets.connect("c", 10, ("w", b"x"), b"u", b"p") == bytes.fromhex(
        "10 19 0004 4D515454 04 EE 000A 0001 63 0001 77 0001 78 0001 75 0001 70"
    )
    assert packets.subscribe(10, ["a/b"]) == bytes.fromhex("82 08 000A 0003 612F62 00")
    assert packets.publish_head("a/b", 16377, True, 10) == bytes.fromhex("33 808001 0003 612F62 000A")


@pytest.mark.parametrize(
    ("url", "parts"),
    [
        ("mqtt://Broker.example", (False, "broker.example", 1883, b"", b"")),
        (" MQTTS://u:p@10.0.0.1/ ", (True, "10.0.0.1", 8883, b"u", b"p")),
        ("mqtt://a%3Ab:p@ss/w:rd#%25@[::1]:99", (False, "::1", 99, b"a:b", b"p@ss/w:rd#%")),
    ],
)
def test_a_url_as_people_type_it(url, parts):
    broker = Broker(url)
    assert (broker.tls, broker.host, broker.port, broker.user, broker.password) == parts


@pytest.mark.parametrize(
    "url",
    ["secret", "http://secret", "mqtt://", "mqtt://u:secret", "mqtt://secret:0", "mqtt://secret/x", "mqtt://secret%@h"],
)
def test_a_bad_url_is_refused_and_not_repeated(url):
    with pytest.raises(BridgeError) as caught:
        Broker(url)
    assert "secret" not in caught.value.message


@pytest.mark.parametrize("kind", KINDS)
def test_every_family_reports_its_status_and_each_trip_once(plant, kind):
    bench, drive, broker = plant(kind)
    assert broker.on("Belt/state")[-1].items() >= bench.ok("status", drive="Belt").items()
    assert broker.retained.keys() == {BASE + "availability", BASE + "Belt/availability", DISCOVERY}
    assert broker.retained[BASE + "availability"] == broker.retained[BASE + "Belt/availability"] == b"online"
    drive.trip(drive.typical_fault)
    bench.wait(20)
    (trip,) = broker.on("Belt/trip")
    fault = bench.ok("status", drive="Belt")["fault"]
    assert trip["fault"] == {"code": fault["code"], "text": fault["text"]}
    assert (trip["number"], trip["lost"], trip["before"]["state"]) == (1, 0, "ready")
    assert not drive.commanded and not drive.eeprom_writes and not bench.line.violations


@pytest.mark.parametrize("poll_ms", [1000, 20_000])
def test_an_unchanged_state_is_repeated_within_five_seconds(plant, poll_ms):
    bench, _, broker = plant(wrap_in=20)
    bench.ok("config", poll_ms=poll_ms)
    bench.wait(60)
    gaps = [b - a for a, b in pairwise(sent.at for sent in broker.sent if sent.topic.endswith("/state"))][1:]
    assert 3 < min(gaps) <= max(gaps) <= 5 and len(gaps) >= 12
    assert len(broker.attempts) == 1


def test_a_chosen_parameter_is_sent_when_it_changes_and_loses_its_sensor_when_dropped(plant):
    bench, _, broker = plant(params=["P130"])
    bench.ok("write", drive="Belt", param="P130", value=7)
    bench.wait(1.5)
    assert broker.on("Belt/state")[-1]["params"]["P130"]["value"] == 7
    assert broker.on(DISCOVERY)[-1]["cmps"]["param_P130"]["unit_of_meas"] == "s"
    bench.ok("add", name="Belt", family="movidrive", address=1, clear=["params"])
    bench.wait(2)
    assert [message["cmps"].get("param_P130") for message in broker.on(DISCOVERY)[1:]] == [{"p": "sensor"}, None]


def test_a_silent_drive_goes_offline_and_its_last_state_is_not_repeated(plant):
    bench, _, broker = plant()
    bench.port.unplugged = True
    bench.wait(2)
    count = len(broker.on("Belt/state"))
    bench.wait(30)
    assert (broker.on("Belt/availability")[-1], len(broker.on("Belt/state"))) == (b"offline", count)
    bench.port.unplugged = False
    bench.wait(12)
    assert broker.on("Belt/availability")[-1] == b"online"


@pytest.mark.parametrize("away", [False, True])
def test_a_removed_drive_leaves_nothing_on_the_broker(plant, away):
    bench, _, broker = plant(name="Pump 1/ä")
    if away:
        broker.hang_up()
    bench.ok("remove", name="Pump 1/ä")
    bench.wait(5)
    assert list(broker.retained) == [BASE + "availability"]


def test_a_name_stays_one_level_and_no_two_share_an_identifier():
    assert topics.level("Lüfter 1/+#%\x85\uffff") == "Lüfter 1%2F%2B%23%25%C2%85%EF%BF%BF"
    names = ["a b", "a_b", "a-b", "a_20b", "a/b", "a%2Fb", "aäb", "aöb"]
    made = {topics.identifier(topics.level(name)) for name in names}
    assert len(made) == len(names) and all(each.isascii() and each.isidentifier() for each in made)


def test_trips_wait_for_the_broker_in_a_bounded_queue(plant, monkeypatch):
    monkeypatch.setattr(trips, "MAX_WAITING", 3)
    bench, drive, broker = plant(down=True, wrap_in=25)
    for _ in range(5):
        trip_and_clear(bench, drive)
    assert (broker.facts["trips_waiting"], broker.facts["trips_lost"]) == (3, 2)
    broker.down = False
    bench.wait(60)
    told = broker.on("Belt/trip")
    assert [(trip["number"], trip["lost"]) for trip in told] == [(3, 2), (4, 2), (5, 2)]
    assert told[0]["age_ms"] > told[2]["age_ms"] > 3000


def test_a_trip_that_was_not_acknowledged_is_sent_again(plant):
    bench, drive, broker = plant()
    broker.acknowledges = False
    trip_and_clear(bench, drive)
    broker.acknowledges = True
    bench.wait(40)
    assert [trip["number"] for trip in broker.on("Belt/trip")] == [1, 1]


def test_it_backs_off_with_jitter(plant):
    bench, _, broker = plant(down=True)
    bench.wait(900)
    pauses = [b - a - 0.25 for a, b in pairwise(broker.attempts)]
    for count, pause in enumerate(pauses):
        assert min(2**count, 60) / 2 - 0.01 <= pause <= min(2**count, 60) + 0.01
    assert len({round(pause, 1) for pause in pauses[7:]}) > 3
    assert "nothing listens" in broker.facts["problem"]


def test_home_assistants_birth_brings_the_states_again(plant):
    bench, _, broker = plant()
    count = len(broker.on("Belt/state"))
    broker.tell("homeassistant/status", b"online")
    bench.wait(0.3)
    assert len(broker.on("Belt/state")) == count + 1


CHANGES = {
    "run": {"drive": "Belt", "rpm": 100},
    "hold": {"run": 1},
    "undo": {"drive": "Belt", "change": 1, "confirm": True},
    "hand_back": {"drive": "Belt", "confirm": True},
    "reset": {"drive": "Belt", "confirm": True},
    "write": {"drive": "Belt", "param": "P130", "value": 1, "confirm": True},
    "raw": {"drive": "Belt", "hex": "00", "confirm": True},
    "add": {"name": "x", "family": "movidrive", "address": 2},
    "remove": {"name": "Belt"},
    "backup": {},
    "restore": {"file": "a.csv", "confirm": True},
    "profile": {"action": "remove", "name": "a"},
    "files": {},
    "config": {},
    "scan": {},
}


def test_nothing_gets_through_but_reading_and_stopping(plant):
    _, drive, broker = plant()
    for name, args in CHANGES.items():
        assert broker.ask(name, **args)["error"]["code"] == "forbidden", name
    assert not drive.commanded
    assert broker.ask("read", drive="Belt", param="P130", id=7)["id"] == 7
    assert not broker.ask("watch", drive="Belt", status=True)["ok"]


def test_stop_stops_anothers_run_and_a_retained_one_does_not(plant):
    bench, drive, broker = plant()
    broker.retained[BASE + "command"] = b'{"cmd": "stop"}'
    bench.ok("run", drive="Belt", rpm=300, hold_ms=10_000)
    broker.hang_up()
    bench.wait(3)
    assert len(broker.attempts) == 2 and drive.commanded and not broker.on("reply")
    assert broker.ask("stop")["ok"] and not drive.commanded


def test_a_retained_command_is_ignored_when_it_first_comes_too(plant):
    bench, _, broker = plant()
    command = b'{"cmd": "status"}'
    broker.tell(BASE + "command", command, retain=True)
    bench.wait(3)
    assert not broker.on("reply")
    assert broker.ask(text=command)["ok"] and len(broker.on("reply")) == 1


@pytest.mark.parametrize("trouble", ["stalls", "hangs up"])
def test_a_stop_does_not_wait_long_for_the_brokers_word_on_it(plant, trouble):
    bench, drive, broker = plant()
    bench.ok("run", drive="Belt", rpm=300, hold_ms=10_000)
    broker.stalled = True
    broker.tell(BASE + "command", b'{"cmd": "stop"}')
    if trouble == "hangs up":
        broker.hang_up()
    bench.wait(0.8)
    assert not drive.commanded


@pytest.mark.parametrize("forbidden", ["homeassistant/", "homeassistant/device/"])
def test_a_broker_that_hangs_up_over_discovery_gets_the_states_and_is_named(plant, forbidden):
    bench, _, broker = plant(rules={"closes_over": forbidden})
    assert broker.on("Belt/state")
    bench.wait(40)
    attempts, states = len(broker.attempts), len(broker.on("Belt/state"))
    bench.wait(300)
    assert len(broker.attempts) == attempts and len(broker.on("Belt/state")) >= states + 60
    assert broker.facts["connected"] and "`mqtt_discovery`" in broker.facts["problem"]
    broker.closes_over = "(none)"
    broker.hang_up()
    bench.wait(5)
    assert DISCOVERY in broker.retained and broker.facts["problem"] is None


def test_without_discovery_nothing_touches_home_assistants_topics(rig, monkeypatch):
    bench = rig(device("movidrive:1"))
    bench.ok("add", name="Belt", family="movidrive", address=1)
    broker = PaperBroker(monkeypatch, bench, discovers=False)
    broker.closes_over = "homeassistant"
    bench.wait(5)
    bench.ok("remove", name="Belt")
    bench.wait(5)
    assert (len(broker.attempts), broker.facts["problem"]) == (1, None) and broker.on("Belt/state")


@pytest.mark.parametrize("dropped", ["drivebridge/", "/state", "homeassistant/"])
def test_a_broker_that_drops_messages_is_named_and_gets_them_once_it_is_mended(plant, dropped):
    bench, _, broker = plant(rules={"drops": dropped})
    bench.wait(2)
    assert "drops" in broker.facts["problem"] and dropped in broker.facts["problem"]
    broker.drops = "(none)"
    bench.wait(70)
    assert broker.facts["problem"] is None and len(broker.attempts) == 1
    assert broker.retained.keys() == {BASE + "availability", BASE + "Belt/availability", DISCOVERY}
    broker.drops = "/state"
    bench.wait(70)
    assert "drops" in broker.facts["problem"]
    assert len(broker.link.filters) <= 4


def test_an_outside_change_is_retained_until_it_is_dealt_with(plant):
    bench, drive, broker = plant(audit=True)
    assert bench.ok("audit", drive="Belt")["outside"] == 0
    broker.down = True
    broker.hang_up()
    drive.store(8470, 8500)
    bench.ok("audit", drive="Belt", date="2027-01-02T02:00:00Z")
    broker.down = False
    bench.wait(70)
    told = broker.on("Belt/audit")[-1]
    assert told == bench.ok("audits")["audits"][0] | {"changes": bench.ok("changes", drive="Belt")["changes"]}
    assert (told["outside"], told["changes"][0]["to"], broker.on("Belt/state")[-1]["outside"]) == (1, 8.5, 1)
    assert BASE + "Belt/audit" in broker.retained and "outside" in broker.on(DISCOVERY)[-1]["cmps"]
    count = len(broker.on("Belt/audit"))
    bench.ok("favourites", drive="Belt", add="P130")
    bench.wait(70)
    assert len(broker.on("Belt/audit")) == count
    bench.ok("undo", drive="Belt", change=told["changes"][0]["change"], confirm=True)
    bench.wait(2)
    assert (broker.on("Belt/audit")[-1]["changes"], broker.on("Belt/state")[-1]["outside"]) == ([], 0)
    broker.hang_up()
    bench.ok("add", name="Belt", family="movidrive", address=1, audit=False)
    bench.wait(5)
    assert BASE + "Belt/audit" not in broker.retained and "outside" not in broker.on("Belt/state")[-1]


def test_states_have_the_date_and_sensors_expire(plant):
    bench, _, broker = plant(params=["P017"])
    assert broker.on("Belt/state")[-1]["date"] is None
    bench.bridge.date = lambda: "2027-01-02T03:04:05Z"
    bench.wait(5)
    assert broker.on("Belt/state")[-1]["date"] == "2027-01-02T03:04:05Z"
    sensors = broker.on(DISCOVERY)[-1]["cmps"]
    assert {sensor["exp_aft"] for sensor in sensors.values()} == {30}
    assert (sensors["param_P017"]["dev_cla"], sensors["param_P017"]["stat_cla"]) == ("energy", "total_increasing")


@pytest.mark.parametrize(
    ("one", "other", "unit"),
    [
        ({"value": 5}, {"value": None, "text": "Off"}, "s"),
        ({"value": 5}, {"value": [1, 2, 3, 4]}, "s"),
        ({"value": 1, "text": "Long"}, {"value": 9, "raw_count": True}, None),
    ],
)
def test_a_sensor_does_not_depend_on_its_value(one, other, unit):
    row = {"param": "P1", "index": 1, "name": "Delay", "unit": "s"}
    first, second = [discovery._of_parameter(row | value) for value in (one, other)]
    assert first == second and first.get("unit_of_meas") == unit


def test_bad_and_overlong_commands_get_errors_on_the_same_connection(plant):
    _, _, broker = plant()
    assert broker.ask(text=b"\xff")["error"]["code"] == "bad_request"
    reply = broker.ask(text=b'{"id": 4, "cmd": "stop"}' + b" " * 100_000)
    assert (reply["id"], reply["error"]["code"]) == (4, "too_large")
    assert broker.ask(text=b'{\r\n "cmd": "drives"\r\n}\r\n')["ok"] and len(broker.attempts) == 1


def test_a_stalled_broker_leaves_a_run_alone_and_is_given_up(plant):
    bench, drive, broker = plant()
    broker.stalled = True
    run = bench.ok("run", drive="Belt", rpm=300, hold_ms=1000)["run"]
    for _ in range(60):
        bench.wait(0.5)
        bench.ok("hold", run=run)
    assert drive.commanded and "does not answer" in broker.facts["problem"]
    bench.ok("stop")
    broker.stalled = False
    bench.wait(30)
    assert not drive.commanded and broker.facts["connected"] and len(bench.bridge.sessions) == 2


def test_switching_it_off_ends_the_polling_and_the_connection(plant):
    bench, _, broker = plant()
    bench.call(broker.task.cancel)
    bench.wait(2)
    count = len(bench.line.requests)
    bench.wait(10)
    assert (len(bench.line.requests), broker.link, len(bench.bridge.sessions)) == (count, None, 1)


@pytest.mark.parametrize("kind", KINDS[:4])
def test_a_fault_that_is_cleared_in_the_middle_of_a_poll_is_one_trip(plant, kind):
    bench, drive, broker = plant(kind)
    for frames in range(1, 11):
        drive.trip(drive.typical_fault)
        bench.wait(2)
        bench.until(lambda: broker.on("Belt/state")[-1]["state"] == "fault")
        for _ in range(frames):
            count = len(bench.line.requests)
            bench.until(lambda: len(bench.line.requests) > count)  # noqa: B023
        drive.power_cycle()
        bench.until(lambda: broker.on("Belt/state")[-1]["state"] != "fault")
    assert [trip["fault"]["code"] for trip in broker.on("Belt/trip")] == [drive.typical_fault] * 10
