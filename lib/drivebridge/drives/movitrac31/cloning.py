"""Backup and restore on the MOVITRAC 31."""

from ..interface.cloning import Cloning
from . import FIRMWARE, INVERTER_TYPE, OUTPUT_STAGE, SAVE


class Movitrac31Cloning(Cloning):
    not_held = ("IPOS programs and variables.",)
    model_tells_size = True
    nameplate = (INVERTER_TYPE, OUTPUT_STAGE, FIRMWARE)
    lock = 202  # P800
    saving = SAVE
    first = (328, 209)  # P831 standard or US, P770 operating mode
    link_needs = {212: 0}  # with P880 on, the drives use the line among themselves


CLONING = Movitrac31Cloning()
