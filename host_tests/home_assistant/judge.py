"""Runs in Home Assistant's Python. It takes [{topic, config, state}] on stdin, and gives each one's entities or error.

Some of the names that it uses are private, so the Makefile pins the version.
"""

import asyncio
import json
import sys
import tempfile
from importlib import import_module

from homeassistant.components.mqtt import discovery, schemas
from homeassistant.components.sensor.const import DEVICE_CLASS_STATE_CLASSES
from homeassistant.core import HomeAssistant


def entities(topic, config, state):
    assert discovery.TOPIC_MATCHER.match(topic.removeprefix("homeassistant/")), "the topic is not valid"
    message = json.loads(config)
    discovery._replace_all_abbreviations(message)
    schemas.validate_device_discovery_components(schemas.DEVICE_DISCOVERY_SCHEMA(message))
    shown = {}
    for key, given in message["components"].items():
        component = dict(given)
        platform = component.pop("platform")
        if not component:
            continue  # This removes it.
        component = discovery.MQTTDiscoveryPayload(component | {name: message[name] for name in ("device", "origin")})
        discovery._merge_common_device_options(component, message)
        checked = import_module(f"homeassistant.components.mqtt.{platform}").DISCOVERY_SCHEMA(dict(component))
        assert component.keys() <= checked.keys(), f"dropped: {component.keys() - checked.keys()}"
        if platform == "sensor" and (classes := DEVICE_CLASS_STATE_CLASSES.get(checked.get("device_class"))):
            assert checked["state_class"] in classes, "the state class does not suit the device class"
        shown[key] = checked["value_template"].async_render({"value_json": json.loads(state)}, parse_result=False)
    return shown


async def main():
    with tempfile.TemporaryDirectory() as folder:
        hass = HomeAssistant(folder)
        verdicts = []
        for case in json.load(sys.stdin):
            try:
                verdicts.append(entities(**case))
            except Exception as error:
                verdicts.append(repr(error))
        print(json.dumps(verdicts))
        await hass.async_stop(force=True)


asyncio.run(main())
