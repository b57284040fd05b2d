"""M5Stack ATOM Lite on the ATOMIC RS485 base. It switches direction by itself."""

NAME = "m5_atom"
PLATFORM = "esp32"
CHIPS = ("ESP32",)
FIRMWARE = "M5STACK_ATOM"
RADIO = True
UART = 1
TX = 19
RX = 22
DE = None
ENABLE = ()
