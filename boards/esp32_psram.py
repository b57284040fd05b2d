"""Any ESP32 module with PSRAM, such as a WROVER, with a MAX3485, whose DE and /RE are joined."""

NAME = "esp32_psram"
PLATFORM = "esp32"
CHIPS = ("ESP32",)
FIRMWARE = "ESP32_GENERIC-SPIRAM"
RADIO = True
UART = 1
TX = 25
RX = 26
DE = 27
ENABLE = ()
