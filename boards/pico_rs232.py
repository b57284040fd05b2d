"""Raspberry Pi Pico of any kind with a MAX3232, for a drive's RS-232 option."""

NAME = "pico_rs232"
PLATFORM = "rp2"
CHIPS = ("RP2040", "RP2350")
FIRMWARE = "RPI_PICO"
RADIO = True
UART = 0
TX = 0
RX = 1
DE = None
ENABLE = ()
