"""The rules of docs/safety.md, for the shipped profiles that run a motor and for a user's own."""

from dataclasses import replace

import pytest

from drivebridge_tools.simulator.altivar12 import Altivar12
from drivebridge_tools.simulator.delta_vfd_e import DeltaVfdE
from plant_kinds import PDRIVE_KIND
from plant_unit import Kind
from plant_walk import seeds, walk
from profile_user import OWN_DELTA, add


def commissioned(make, settings):
    def ready(address):
        device = make(address)
        device.commission()
        for index, raw in settings.items():
            device.store(index, raw)
        return device

    return ready


ALTIVAR = Kind(
    commissioned(Altivar12, {7010: 0}),
    "altivar12",
    "hz",
    50,
    variants=({}, {7010: 1}, {7010: 1, 6005: 10}, {7010: 4, 7080: 400, 6005: 13}, {8401: 2, 8423: 1}, {8413: 1}),
    stranger={6005: 250, 3011: 9},
    lent=(6005, 7010),
    timeout=(6005, 10, 5),
    ramp=(9001, 25, 35),
    minimum=lambda device: device.setting(3105) / 10,
    writes=((8413, 164), (8413, 1), (8401, 2), (8423, 1), (8423, 10), (11102, 0), (3105, 100), (7010, 0), (8504, 512)),
)
DELTA = Kind(
    commissioned(DeltaVfdE, {}),
    "delta_vfd_e",
    "hz",
    50,
    variants=({}, {0x0902: 1, 0x0903: 10}, {0x0902: 0, 0x0903: 13}, {0x0903: 600}, {0x0201: 1}),
    stranger={0x0903: 900, 0x0001: 77},
    lent=(0x0902, 0x0903),
    ramp=(0x0200, 3, 4),
    minimum=lambda device: 0,
    writes=((0x0200, 3), (0x0200, 1), (0x0201, 3), (0x0201, 1), (0x0902, 3), (0x0903, 0), (0x0903, 15)),
)
OWN = replace(DELTA, family="pump", prepare=lambda bench: add(bench, "pump", OWN_DELTA))


@pytest.mark.parametrize("seed", seeds(8))
@pytest.mark.parametrize("kind", [ALTIVAR, DELTA, OWN], ids=lambda kind: kind.family)
def test_no_walk_breaks_a_rule(kind, seed):
    walk(kind, (ALTIVAR, DELTA, PDRIVE_KIND), seed)
