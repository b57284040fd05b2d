"""Reads and writes whose right outcome is known, as it comes from the simulated drive's own memory."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from random import Random
from typing import Any

from drivebridge.drives.tables.catalog import catalog

from ..simulator.device import Device, Key
from ..simulator.modbus import REGISTER_COUNT
from ..simulator.rig import Message, Talker

FEWEST_VALUES = 100  # that a setting can take, so that a wrong one is unlikely to look right
LONGEST_BATCH = 12
PLAIN_FLAGS = {"sets", "rated", "steers"}  # These change nothing about a write while no motor runs.
HAVE_RAM_WRITES = ("movidrive", "pdrive", "bonfiglioli")
MAY_HAVE_WRITTEN = ("outcome_unknown", "too_large")


class Verdict(StrEnum):
    RIGHT = "right"
    ERROR = "error"  # reported as one, and truthfully
    WRONG = "wrong value"
    STALE = "stale value"  # the drive held it before the request, and no longer
    FALSE_SUCCESS = "false success"
    FALSE_FAILURE = "false failure"  # the error says that nothing was written, and something was


FAILURES = (Verdict.WRONG, Verdict.STALE, Verdict.FALSE_SUCCESS, Verdict.FALSE_FAILURE)


@dataclass(frozen=True)
class Setting:
    index: int
    spans: tuple[range, ...]
    scale: Fraction
    has_sets: bool = False

    def value(self, raw: int) -> Decimal:
        return Decimal(raw * self.scale.numerator) / self.scale.denominator


def name_of(device: Device) -> str:
    return f"{device.family}:{device.address}"


def borrowed_settings(device: Device) -> dict[int, object]:
    """The values of the settings that a run may change for a while."""
    rows = device.table.values()
    return {row.index: device.ram.get(row.index) for row in rows if "guard" in row.flags and row.is_setting}


def plain_settings(device: Device) -> list[Setting]:
    """Those that take many numbers, and do nothing to the link."""
    if device.family == "modbus":
        return [Setting(register, (range(0x10000),), Fraction(1)) for register in range(REGISTER_COUNT)]
    return [
        Setting(row.index, row.spans, row.scale, "sets" in row.flags)
        for row in device.table.values()
        if row.is_setting and row.numbers and row.flags <= PLAIN_FLAGS and sum(map(len, row.spans)) >= FEWEST_VALUES
        if catalog(device.family).by_index(row.index).type  # without one, the bridge cannot know if it has data sets
    ]


class Asker:
    """Makes one request at a time for one drive, and judges its reply."""

    def __init__(self, device: Device, chance: Random, most_settings: int | None = None) -> None:
        self.device = device
        self._chance = chance
        self._settings = plain_settings(device)[:most_settings]
        self._chosen: list[Setting] = []
        self._data_set = 1
        self._wanted: list[int] = []
        self._before: list[int] = []

    def _key(self, setting: Setting) -> Key:
        return (setting.index, self._data_set) if setting.has_sets else setting.index

    def _held(self, setting: Setting) -> int:
        return int(self.device.ram[self._key(setting)])

    def _another(self, setting: Setting) -> int:
        while (raw := self._chance.choice(self._chance.choice(setting.spans))) == self._held(setting):
            pass
        return raw

    def _choose(self, batch: bool) -> None:
        chance = self._chance
        if (len(self._chosen) > 1) != batch or not self._chosen or chance.random() < 0.7:  # else the same frames again
            count = chance.randint(2, LONGEST_BATCH) if batch else 1
            first = chance.randrange(len(self._settings) - count + 1)
            neighbours = chance.random() < 0.5
            self._chosen = self._settings[first : first + count] if neighbours else chance.sample(self._settings, count)
            self._data_set = chance.randint(1, 4)

    def request(self, cmd: str, batch: bool) -> dict[str, Any]:
        """The arguments of a `read` or a `write`. Before a read, the values change, as at the keypad."""
        self._choose(batch)
        self._writes = cmd == "write"
        self._before = [self._held(setting) for setting in self._chosen]
        self._wanted = [self._another(setting) for setting in self._chosen]
        indexes = [setting.index for setting in self._chosen]
        args: dict[str, Any] = {"drive": name_of(self.device)}
        args |= {"indexes": indexes} if batch else {"index": indexes[0]}
        if self.device.family == "bonfiglioli":
            args["set"] = self._data_set
        if self._writes:
            values = list(map(Setting.value, self._chosen, self._wanted))
            args |= {"values": values} if batch else {"value": values[0]}
            persist = self.device.family not in HAVE_RAM_WRITES or self._chance.random() < 0.5
            return args | {"confirm": True, "persist": persist}
        for setting, raw in zip(self._chosen, self._wanted, strict=True):
            self.device.store(self._key(setting), raw)
        return args

    def judge(self, reply: Message) -> list[Verdict]:
        """One verdict for each value of the last request."""
        results = reply["result"].get("values", [reply["result"]]) if reply["ok"] else [reply] * len(self._chosen)
        return [self._verdict(*each) for each in zip(self._chosen, self._before, self._wanted, results, strict=True)]

    def _verdict(self, setting: Setting, before: int, wanted: int, result: Message) -> Verdict:
        held = self._held(setting)
        if "error" in result:
            denied = self._writes and held != before and result["error"]["code"] not in MAY_HAVE_WRITTEN
            return Verdict.FALSE_FAILURE if denied else Verdict.ERROR
        if self._writes and (
            held != wanted or (result["stored"] == "eeprom" and self.device.eeprom[self._key(setting)] != wanted)
        ):
            return Verdict.FALSE_SUCCESS
        if (result["index"], result["raw"], result["value"]) == (setting.index, held, setting.value(held)):
            return Verdict.RIGHT
        return Verdict.STALE if result["raw"] == before else Verdict.WRONG

    def ask(self, client: Talker, cmd: str, batch: bool = False) -> list[Verdict]:
        return self.judge(client.ask(cmd, **self.request(cmd, batch)))
