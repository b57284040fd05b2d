"""A short part of the heap benchmark. `make bench PARTS=heap` takes five drives through every job."""

from drivebridge_tools.bench.heap import LEAST_FREE_BYTES, in_a_plant
from drivebridge_tools.soak.errands import Errands


def test_heap_is_left_with_the_page_mqtt_and_modbus_tcp_in_use(power_on, drive):
    board = power_on(drive)
    with in_a_plant(board) as page:
        errands = Errands(page, drive, page.drive)
        for job in (errands.search, errands.jog, errands.report, errands.restore_ramp):
            job()
    assert page.shortages() == 0
    assert board.least_heap().free >= LEAST_FREE_BYTES
