"""Any ESP32-S3 module with PSRAM, such as an N8R8, with a MAX3485, whose DE and /RE are joined."""

NAME = "esp32s3_psram"
PLATFORM = "esp32"
CHIPS = ("ESP32S3",)
FIRMWARE = "ESP32_GENERIC_S3-SPIRAM_OCT"
RADIO = True
UART = 1
TX = 17
RX = 18
DE = 21
ENABLE = ()
