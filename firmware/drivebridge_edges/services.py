"""Starts and stops Modbus TCP and MQTT as the settings say. A service that is off is not imported.

A service is a module or a package beside this one, with `async def serve(bridge, *arguments)`. That runs until it
is cancelled. It may keep facts for `hello` in the dict `bridge.facts["services"][its name]`.
"""

import asyncio
import sys

from drivebridge.errors import BridgeError

from . import sockets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeAlias

    from drivebridge.bridge import Bridge

    Wanted: TypeAlias = dict[str, tuple[Any, ...] | None]

MODBUS_PORT = 502
BOARD_CONNECTIONS = 2  # The services share these, of a board's five. The rest are the web server's.
TICK_MS = 250
RETRY_MS = 10_000


def _load(name: str) -> "Any":
    module = "drivebridge_edges." + name
    __import__(module)
    return sys.modules[module]


async def _keep_up(bridge: "Bridge", name: str, arguments: "tuple[Any, ...]") -> None:
    while True:
        facts: dict[str, Any] = {"problem": None}
        try:
            bridge.facts["services"][name] = facts
            while bridge.moving:  # An import blocks.
                await bridge.clock.sleep_ms(TICK_MS)
            await _load(name).serve(bridge, *arguments)
        except Exception as error:
            facts["problem"] = error.message if isinstance(error, BridgeError) else repr(error)
        await bridge.clock.sleep_ms(RETRY_MS)


async def run(bridge: "Bridge", wanted: "Callable[[], Wanted]") -> None:
    """Runs until cancelled. `wanted` gives each service's arguments, or None. New arguments start it anew."""
    running: dict[str, tuple[tuple[Any, ...], asyncio.Task[None]]] = {}
    changed = asyncio.Event()
    wake = changed.set
    bridge.on_config.append(wake)
    bridge.facts["services"] = {}
    try:
        while True:
            changed.clear()
            for name, arguments in wanted().items():
                if name in running and running[name][0] != arguments:
                    running.pop(name)[1].cancel()
                    await bridge.clock.sleep_ms(TICK_MS)  # It lets go of its sockets.
                    bridge.facts["services"].pop(name, None)
                if arguments and name not in running:
                    running[name] = (arguments, asyncio.create_task(_keep_up(bridge, name, arguments)))
            await changed.wait()
    finally:
        bridge.on_config.remove(wake)
        del bridge.facts["services"]
        for _, task in running.values():
            task.cancel()


def _mqtt(bridge: "Bridge", url: str) -> "tuple[Any, ...] | None":
    return (url, bridge.settings["bridge_name"], bridge.settings["mqtt_discovery"]) if url else None


async def run_on_board(bridge: "Bridge", host: str) -> None:
    def wanted() -> "Wanted":
        url, has_modbus = bridge.settings["mqtt_url"], bridge.settings["modbus_tcp"] != "off"
        sockets.reserved = BOARD_CONNECTIONS if has_modbus else int(bool(url))
        return {
            "modbus_tcp": (host, MODBUS_PORT, False, BOARD_CONNECTIONS - bool(url)) if has_modbus else None,
            "mqtt": _mqtt(bridge, url),
        }

    try:
        await run(bridge, wanted)
    finally:
        sockets.reserved = 0


async def run_on_pc(bridge: "Bridge", modbus: "list[Any] | None", mqtt_url: str | None) -> None:
    """`modbus` is the host, the port, and whether it takes writes whatever the settings say."""

    def wanted() -> "Wanted":
        return {
            "modbus_tcp": tuple(modbus) if modbus else None,
            "mqtt": _mqtt(bridge, mqtt_url or bridge.settings["mqtt_url"]),
        }

    await run(bridge, wanted)
