"""Waveshare Pico-2CH-RS485 on a Pico of any kind, channel 0. It switches direction by itself."""

NAME = "waveshare_pico_2ch"
PLATFORM = "rp2"
CHIPS = ("RP2040", "RP2350")
FIRMWARE = "RPI_PICO"
RADIO = True
UART = 0
TX = 0
RX = 1
DE = None
ENABLE = ()
