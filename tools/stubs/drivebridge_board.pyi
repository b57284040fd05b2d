"""What each file in boards/ holds. The chosen one is installed under this name."""

NAME: str
PLATFORM: str  # `sys.platform` on that board
CHIPS: tuple[str, ...]  # those that the pins are right for
FIRMWARE: str  # MicroPython's name for the board, which an image is built on
INSTALL: str  # added by the build: "image" or "files"
RADIO: bool  # whether the web server and the page are installed
UART: int
TX: int
RX: int
DE: int | None  # high to send
ENABLE: tuple[int, ...]  # held high
