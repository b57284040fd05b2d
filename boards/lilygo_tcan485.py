"""LilyGO T-CAN485. It switches direction by itself."""

NAME = "lilygo_tcan485"
PLATFORM = "esp32"
CHIPS = ("ESP32",)
FIRMWARE = "ESP32_GENERIC"
RADIO = True
UART = 1
TX = 22
RX = 21
DE = None
ENABLE = (16, 17, 19)  # the 5 V supply, /RE and /SHDN
