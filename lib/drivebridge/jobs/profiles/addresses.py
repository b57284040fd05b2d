"""From a register's number as a manual prints it to its address on the wire."""

from ...drives.profile.terms import integer
from ...drives.profile.terms import number as number_within

# The numbers that begin each table where a manual counts from 40001, in five digits and in six.
TABLE_STARTS = ((400001, "holding"), (300001, "input"), (100001, "discrete"))
SHORT_TABLE_STARTS = ((40001, "holding"), (30001, "input"), (10001, "discrete"))
HOW_TO_SAY = "Add the row `numbering` with 0, 1 or 40001, or give the option `numbering`."


def printed(cell: str, is_hex: bool = False) -> int | None:
    """The number in an address cell. Some makers print it twice, as in `16#0C81 = 3201`."""
    forms = [integer("0x" + form.strip() if is_hex and not _is_hex(form) else form) for form in cell.split("=")]
    return forms[0] if forms[0] is not None and forms[0] >= 0 and forms.count(forms[0]) == len(forms) else None


def without_part(cell: str) -> str:
    return cell.partition(" bit")[0]


def part(cell: str) -> tuple[int, int] | None:
    """The lowest and the highest bit in `80 bits 8-15`. None if there are none."""
    ends = cell.partition(" bit")[2].lstrip("s").split("-")
    try:
        bits = sorted([number_within(end, 0, 31) for end in ends]) if ends[0] else []
    except ValueError:
        return None
    return (bits[0], bits[-1]) if 0 < len(bits) < 3 else None


def printed_part(field: str) -> str:
    """What follows an address for a stored field such as `8-15`."""
    low, _, high = field.partition("-")
    return field and (" bit " + low if low == high else " bits " + field)


def _is_hex(cell: str) -> bool:
    cell = cell.strip().lower()
    return cell[:2] == "0x" or cell[:3] == "16#" or cell[-1:] == "h"


def table_start(number: int) -> tuple[int, str] | None:
    for starts, size in ((TABLE_STARTS, 0x10000), (SHORT_TABLE_STARTS, 9999)):
        for start, table in starts:
            if start <= number < start + size:
                return start, table
    return None


def could_count_from_40001(cell: str, number: int) -> bool:
    return not _is_hex(cell) and number > 30000 and table_start(number) is not None


def could_be_a_bit_beside_40001(cell: str, number: int) -> bool:
    """Such as 00001 or 10001."""
    return (len(cell) > 4 and cell.isdigit() and number < 20000) or 100000 < number < 200000


def on_the_wire(cell: str, number: int, numbering: int, is_bit: bool = False) -> tuple[int, str | None]:
    """The address, and the table if the number says it. Raises ValueError with the reason."""
    if numbering == 40001:
        found = (
            None if _is_hex(cell) else table_start(number) or ((1, "coil") if is_bit and 0 < number < 10000 else None)
        )
        if not found:
            raise ValueError("the numbering is 40001, so a register is 4xxxx or 3xxxx, in decimal")
        return number - found[0], found[1]
    if not 0 <= number - numbering <= 0xFFFF:
        raise ValueError(f"the numbering starts at {numbering}, so an address is {numbering} to {0xFFFF + numbering}")
    return number - numbering, None
