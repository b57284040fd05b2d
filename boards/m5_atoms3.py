"""M5Stack AtomS3 Lite on the ATOMIC RS485 base. It switches direction by itself."""

NAME = "m5_atoms3"
PLATFORM = "esp32"
CHIPS = ("ESP32S3",)
FIRMWARE = "M5STACK_ATOMS3_LITE"
RADIO = True
UART = 1
TX = 6
RX = 5
DE = None
ENABLE = ()
