"""Raspberry Pi Pico 2 with a MAX3485, whose DE and /RE are joined."""

NAME = "pico2"
PLATFORM = "rp2"
CHIPS = ("RP2350",)
FIRMWARE = "RPI_PICO2"
RADIO = False
UART = 0
TX = 0
RX = 1
DE = 2
ENABLE = ()
