"""Which addresses a profile's rows have taken, and the index that each row gets."""

from ...drives.profile.rows import index_of

PAGE = 256


class _Numbers:
    """A set of numbers as bits, in pages, since a table's addresses lie in a few clusters."""

    def __init__(self) -> None:
        self._pages: dict[int, bytearray] = {}

    def add(self, number: int) -> None:
        if number // PAGE not in self._pages:
            self._pages[number // PAGE] = bytearray(PAGE // 8)
        self._pages[number // PAGE][number % PAGE >> 3] |= 1 << (number & 7)

    def __contains__(self, number: int) -> bool:
        page = self._pages.get(number // PAGE)
        return page is not None and bool(page[number % PAGE >> 3] & 1 << (number & 7))


class Places:
    """Where tables share an address, the holding register has it as its index. `reserve` those before any other."""

    def __init__(self) -> None:
        self._taken = _Numbers()
        self._indexes = _Numbers()

    def reserve(self, address: int) -> None:
        self._indexes.add(address)

    def index(self, table: str, address: int, lowest_bit: int) -> int:
        is_plain = lowest_bit < 0 and (table == "holding" or address not in self._indexes)
        return address if is_plain else index_of(table, address, lowest_bit)

    def take(self, table: str, address: int, lowest_bit: int, width: int) -> None:
        """Raises ValueError with the reason. The parts of a register may stand beside the whole."""
        first = index_of(table, address, lowest_bit)
        if address + width > 0x10000:
            raise ValueError("it reaches beyond address 65535 on the wire.")
        places = range(first, first + (width if lowest_bit < 0 else 1))
        for place in places:
            if place in self._taken:
                raise ValueError(
                    f"address {address + place - first} on the wire belongs to an earlier row too. A 32-bit value "
                    "takes two. If each has just one number on this device, set the option `addressing` to values."
                )
        for place in places:
            self._taken.add(place)
        if lowest_bit < 0 and table != "holding":
            self._indexes.add(address)
