"""Keeps a board's heap in few pieces. MicroPython never moves an object, and a reply needs one free piece.

New objects take the lowest free place. So the less garbage there is, the lower lies all that lasts.
"""

import gc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable
    from typing import Any

SMALL_BYTES = 300_000  # A Pico W has less, and a Pico 2 W more.
LOADING_GARBAGE_BYTES = 12_000
FREE_PER_GARBAGE = 2
FREE_PER_HOLE = 200
MOST_HOLES = 700  # Filling them takes an RP2040 4 ms.
COLLECTIONS_PER_LOOK = 16  # Counting the free heap takes an RP2040 over 1 ms.
_gc: "Any" = gc


class Heap:
    def __init__(self) -> None:
        self.compiles = False  # Sources are compiled on the board, which leaves much garbage at each import.
        self._holes = MOST_HOLES
        self._collections = 0

    def is_small(self) -> bool:
        return bool(_gc.mem_free() + _gc.mem_alloc() < SMALL_BYTES)

    def limit_garbage(self) -> None:
        """Let garbage take only a share of what is free now."""
        free = _gc.mem_free()
        _gc.threshold(LOADING_GARBAGE_BYTES if self.compiles else free // FREE_PER_GARBAGE)
        self._holes = min(MOST_HOLES, free // FREE_PER_HOLE)

    async def pack(self, loading: "Awaitable[None]") -> None:
        """Load modules while little else is in the heap, so that they lie side by side."""
        _gc.threshold(LOADING_GARBAGE_BYTES)
        try:
            await loading
        finally:
            gc.collect()
            self.limit_garbage()

    def collect(self) -> None:
        """Collect, and make the allocations quick until the next time.

        MicroPython looks for room from the first free 16-byte block on. A collection leaves hundreds of those between
        the live objects, and every larger allocation would walk past them all, at 0.15 ms a time. Each partial sum here
        is a float that takes one of them.
        """
        gc.collect()
        self._collections += 1
        if not self._collections % COLLECTIONS_PER_LOOK:
            self.limit_garbage()
        sum(range(self._holes), 0.0)
