"""Raspberry Pi Pico with a MAX3485, whose DE and /RE are joined."""

NAME = "pico"
PLATFORM = "rp2"
CHIPS = ("RP2040",)
FIRMWARE = "RPI_PICO"
RADIO = False
UART = 0
TX = 0
RX = 1
DE = 2
ENABLE = ()
