"""The four families, as the Plant needs to know them."""

from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE
from plant_unit import Kind


def movitrac_terminal(number):
    return lambda device, high: (device.terminals_high.add if high else device.terminals_high.discard)(number)


def movidrive_input(number):
    return lambda device, high: device.inputs.update({number: high})


def kind(sample, **facts):
    return Kind(sample.commissioned, sample.family, sample.unit, sample.full_speed, **facts)


MOVITRAC_KIND = kind(
    MOVITRAC,
    variants=({}, {223: 1000}, {285: 100}, {236: 100}, {205: 0}),
    stranger={285: 500, 223: 700},
    lent=(236, 285, 223),
    timeout=(285, 100, 45),
    ramp=(25, 370, 450),
    minimum=lambda device: max(device.keypad(number) for number in ("P200", "P210", "P220")),
    writes=((168, 100), (168, 0), (152, 1600), (150, 900), (205, 0), (205, 200), (85, 2000), (291, 100), (291, 0)),
    terminals=(movitrac_terminal(42), movitrac_terminal(47)),
)
MOVIDRIVE_KIND = kind(
    MOVIDRIVE,
    variants=({}, {8305: 11}, {8599: 1000}, {8462: 0, 8461: 0, 8304: 1, 8305: 0}, {8337: 1, 8476: 10000, 8471: 10000}),
    stranger={8599: 5000},
    lent=(8599, 8612),
    timeout=(8599, 1000, 43),
    ramp=(8470, 1500, 1700),
    minimum=lambda device: device.raw(8516) / 1000,
    writes=((8618, 1), (8304, 1), (8305, 9), (8304, 9), (8622, 1), (8622, 0), (8462, 1), (8462, 0), (8517, 4500000),
            (8516, 900000), (8617, 1)),
    terminals=(movidrive_input(3), movidrive_input(4)),
    rest_levels={2: True},
)  # fmt: skip
PDRIVE_KIND = kind(
    PDRIVE,
    variants=({}, {1303: 2, 1304: 600}, {1303: 2, 1304: 600, 1308: 10}, {1308: 50}),
    stranger={1308: 600, 19: 777},
    lent=(1303, 1304, 1308, 1096),
    timeout=(1308, 10, 41),
    ramp=(659, 37, 45),
    minimum=lambda device: device.value(655),
    writes=((891, 1), (891, 0), (944, 0), (944, 4), (655, 300), (1325, 1000), (659, 20)),
)
BONFIGLIOLI_KIND = kind(
    BONFIGLIOLI,
    variants=({}, {412: 2}, {413: 1}, {(412, 2): 0}),
    stranger={413: 60},
    reset_after=12,
    lent=(413, 484),
    timeout=(413, 1, 0x2010),
    ramp=(549, 375, 450),
    minimum=lambda device: device.value(418) / 100,
    writes=((414, 2), (414, 0), (412, 0), (412, 1), (412, 2), (418, 2000), (68, 6), (434, 3), (434, 2)),
    terminals=(lambda device, high: setattr(device, "terminal_reverse", high),),
)
KINDS = (MOVITRAC_KIND, MOVIDRIVE_KIND, PDRIVE_KIND, BONFIGLIOLI_KIND)
# Drives in production beside those that are jogged: the kind, its settings, and whether its terminals run it.
NEIGHBOURS = (
    (PDRIVE_KIND, {1308: 50}, False),
    (BONFIGLIOLI_KIND, {413: 5, **{(412, data_set): 0 for data_set in (1, 2, 3, 4)}}, True),
    (MOVITRAC_KIND, {285: 500, 205: 0}, True),
)
