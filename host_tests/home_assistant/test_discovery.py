"""The discovery messages against Home Assistant's own schemas and templates. `make test-home-assistant` runs this."""

import json
import os
import subprocess
from pathlib import Path

from drivebridge_tools.simulator.catalogue import FAMILIES, device
from paper_broker import PaperBroker

NAME = 'Lüfter "1"/{{ x }} #+'
CHOSEN = {"movidrive": ["P130", "P100", "P017"], "movitrac31": ["P120"], "pdrive": ["C2.05", "A5.14"]}


def judge(cases):
    command = [os.environ["HOME_ASSISTANT_PYTHON"], "-I", Path(__file__).with_name("judge.py")]
    return json.loads(
        subprocess.run(command, input=json.dumps(cases).encode(), stdout=subprocess.PIPE, check=True).stdout
    )


def test_home_assistant_takes_every_drive_and_shows_its_values(rig, monkeypatch):
    cases = []
    for family in FAMILIES:
        drive = device(f"{family}:1")
        bench = rig(drive)
        line = {"name": NAME, "family": family, "address": 1}
        chosen = {"params": CHOSEN[family]} if family in CHOSEN else {"indexes": [0]} if family == "modbus" else {}
        bench.ok("add", **line, **chosen, audit=family == "pdrive")
        broker = PaperBroker(monkeypatch, bench)
        bench.wait(3)
        state = [sent for sent in broker.sent if sent.topic.endswith("/state")][-1]
        if family != "modbus":
            drive.trip(drive.typical_fault)
            bench.ok("add", **line, clear=["params"])  # This removes the parameters' sensors.
            bench.wait(3)
        tripped = [sent for sent in broker.sent if sent.topic.endswith("/state")][-1]
        configs = [sent for sent in broker.sent if sent.topic.startswith("homeassistant/")]
        for config, values in [(configs[0], state)] + [(config, tripped) for config in configs]:
            cases.append({"topic": config.topic, "config": config.payload.decode(), "state": values.payload.decode()})

    mistakes = [('"Hz"', '"hz"'), ('"val_tpl"', '"value_tpl"'), ('"avty_mode"', '"name"')]
    spoilt = [cases[0] | {"config": cases[0]["config"].replace(*mistake)} for mistake in mistakes]
    verdicts = judge(cases + spoilt)
    assert [type(verdict) for verdict in verdicts[len(cases) :]] == [str] * len(spoilt)
    for case, shown in zip(cases, verdicts, strict=False):
        assert isinstance(shown, dict) and shown, (shown, case)
        state = json.loads(case["state"])
        expected = {key: str(state[key]) for key in shown if key in state}
        if "state" in state:
            expected["fault"] = state["fault"]["text"] if state["fault"] else "No fault"
            expected |= {"running": "OFF", "problem": "ON" if state["fault"] else "OFF"}
        parameters = [shown.pop(key) for key in list(shown) if key.startswith("param_")]
        assert shown == expected
        values = [str(value.get("text", value["value"])) for value in state["params"].values()]
        assert parameters == (values or ["None"] * len(parameters))
