"""Backup and restore on the Bonfiglioli ACT and ACU."""

from ...protocols.vabus import MAX_NUMBER
from ..interface.cloning import Cloning


class BonfiglioliCloning(Cloning):
    not_held = ("Other drives on the system bus.",)
    surveyed = MAX_NUMBER + 1
    among_displays = range(200, 370)
    absent = (3, 11)  # write-only; no such parameter
    read_only = 4
    nameplate = (30,)  # The manual names no display of the unit's type or number, so the configuration must do.
    first = (30,)  # the configuration
    link_needs = {395: 0}  # the protocol


CLONING = BonfiglioliCloning()
