"""A board's RS-485 port: a UART, and the pin that turns the transceiver around."""

import time

from machine import UART, Pin

from .heap import Heap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.interfaces import Clock

BUFFER_BYTES = 1024
SEND_BUFFER_BYTES = 400  # The longest frame, from `raw`, has 384.
LOOKS_PER_BYTE = 30  # about 0.5 ms
REQUESTS_PER_COLLECTION = 5  # in a batch
BATCH_PAUSE_US = 8000  # after a longer one a request is the first of a command, which has left much more garbage
_PARITY = {"N": None, "E": 0, "O": 1}
_time: "Any" = time


class Rs485Port:
    def __init__(self, clock: "Clock", uart: int, tx: int, rx: int, de: int | None, enable: tuple[int, ...]) -> None:
        """`de` is high to send; None where the transceiver needs no telling. The `enable` pins are held high."""
        self.tail_bits = 1  # how long DE stays high after the UART calls the last byte sent
        self.heap = Heap()
        self._clock = clock
        self._de = None if de is None else Pin(de, Pin.OUT, value=0)
        for pin in enable:
            Pin(pin, Pin.OUT, value=1)
        self._baud = 9600
        self._requests = 0
        self._flowing = False
        self._heard_at: int | None = None  # since the last collection
        self._seven_bits = False
        pulled_up = Pin(rx, Pin.IN, Pin.PULL_UP)  # the transceiver lets it float while it sends
        self._uart = UART(uart, self._baud, tx=Pin(tx), rx=pulled_up, txbuf=SEND_BUFFER_BYTES, rxbuf=BUFFER_BYTES)

    def configure(self, baud: int, format: str) -> None:
        self._uart.flush()  # on rp2 `init` would cut a frame off
        # An argument that is left out keeps its old value, and rp2 raises `timeout_char` by itself at a low rate.
        self._uart.init(baud, int(format[0]), _PARITY[format[1]], int(format[2]), timeout_char=0)
        self._baud = baud
        self._seven_bits = format[0] == "7"
        self.receive()  # heard at the old settings

    def send(self, frame: bytes) -> None:
        """Returns at once without a DE pin. With one it blocks for the frame, as any other task would make DE late."""
        uart = self._uart
        de = self._de
        if de is None:
            written = uart.write(frame)
        else:
            tail_us = -(-self.tail_bits * 1_000_000 // self._baud)
            uart.flush()  # the rest of a frame that Ctrl-C cut short stays off the line
            # Nothing allocates from here on, so no garbage collection can delay the release.
            try:
                de.on()
                written = uart.write(frame)
                uart.flush()
                _time.sleep_us(tail_us)
            finally:
                de.off()
        if written != len(frame):
            raise OSError("the UART took only part of the frame")
        if len(frame) > 1:
            self._collect_garbage(len(frame) * 12_000_000 // self._baud)

    def _collect_garbage(self, frame_us: int) -> None:
        """While the drive thinks. Left to itself, MicroPython would do it while the line waits for us."""
        clock, heard_at = self._clock, self._heard_at
        self._requests += 1
        if heard_at is None:  # no drive has answered, as in a scan: a collection would only put off the timeout
            return
        paused = not 0 <= clock.ticks_diff(clock.ticks_us(), heard_at) < frame_us + BATCH_PAUSE_US
        if paused or self._requests >= REQUESTS_PER_COLLECTION:
            self._requests, self._heard_at = 0, None
            self.heap.collect()

    def release(self) -> None:
        """Let go of the line, whatever was going on."""
        if self._de:
            self._de.off()

    def receive(self) -> bytes:
        count = self._uart.any()  # asking for more would block on rp2 for as long as bytes keep coming
        data = self._uart.read(count if count < BUFFER_BYTES else BUFFER_BYTES) if count else None
        self._flowing = bool(data)
        if not data:
            return b""
        self._heard_at = self._clock.ticks_us()
        return bytes([byte & 0x7F for byte in data]) if self._seven_bits and max(data) > 0x7F else data

    async def wait(self, duration_us: int) -> None:
        # Polled: an ESP32's sleeping event loop would notice the reply up to 10 ms late.
        clock = self._clock
        sleep_ms, arrived = clock.sleep_ms, self._uart.any
        started = clock.ticks_us()
        while True:
            await sleep_ms(0)
            if self._flowing:  # the next byte may be the last, and sooner here than another turn of the event loop
                self._flowing = False
                for _ in range(LOOKS_PER_BYTE):
                    if arrived():
                        return
            if arrived() or clock.ticks_diff(clock.ticks_us(), started) >= duration_us:
                return
