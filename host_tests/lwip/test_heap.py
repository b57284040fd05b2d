"""A short part of the heap benchmark. `make bench PARTS=heap` takes five drives through every job."""

from drivebridge_tools.bench.heap import LEAST_FREE_BYTES, in_a_plant
from drivebridge_tools.soak.errands import Errands
from drivebridge_tools.virtual_pico_w import FILESYSTEM_AT

# With the same program, a Pico W's image from MicroPython 1.28.0 was this much larger than the virtual board's.
RADIO_BYTES = 250_000


def test_the_program_leaves_room_for_a_real_radios_driver(uf2):
    assert uf2.stat().st_size // 2 + RADIO_BYTES <= FILESYSTEM_AT  # Half of each block of a UF2 is program.


def test_heap_is_left_with_the_page_mqtt_and_modbus_tcp_in_use(power_on, drive):
    board = power_on(drive)
    with in_a_plant(board) as page:
        errands = Errands(page, drive, page.drive)
        for job in (errands.search, errands.jog, errands.report, errands.restore_ramp, errands.profile):
            job()
    assert page.shortages() == 0
    print(heap := board.least_heap())
    assert heap.free >= LEAST_FREE_BYTES
