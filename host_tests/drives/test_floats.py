"""32-bit floats against the C library's conversions, and the same code on MicroPython."""

import random
import struct
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import drivebridge
from drivebridge import exact
from drivebridge.drives.tables import floats
from drivebridge.errors import BridgeError

ONE = (1, 1)
CHANCE = random.Random(12)
EDGES = [max((power << 23) + step, 0) for power in range(255) for step in (-1, 0, 1)] + [0x7F7FFFFF]
SAMPLES = [bits for bits in EDGES + [CHANCE.getrandbits(32) for _ in range(1500)] if not floats.name(bits)]
ON_MICROPYTHON = """
import sys
sys.path.insert(0, sys.argv[1])
from drivebridge import jsontext
from drivebridge.drives.tables import floats
for line in sys.stdin:
    text = jsontext.dumps(floats.value(int(line), (1, 1)))
    print(text, floats.to_bits(jsontext.loads(text.encode()), (1, 1), ""))
"""


def bits_of(text):
    try:
        return int.from_bytes(struct.pack(">f", float(text)), "big")
    except OverflowError:
        return None


def digit_count(text):
    return len(Decimal(text).normalize().as_tuple().digits)


def test_every_float_has_the_fewest_digits_that_give_it_back():
    for bits in SAMPLES:
        text = str(floats.value(bits, ONE))
        assert bits_of(text) == floats.to_bits(exact.parse(text), ONE, "") == bits
        number = struct.unpack(">f", bits.to_bytes(4, "big"))[0]
        rounded = next(each for digits in range(9) if bits_of(each := f"{number:.{digits}e}") == bits)
        assert digit_count(text) < digit_count(rounded) or Decimal(text) == Decimal(rounded)


def test_micropython_gives_the_same_digits_and_bits():
    command = [
        Path(sys.executable).with_name("micropython"),
        "-c",
        ON_MICROPYTHON,
        Path(drivebridge.__path__[0]).parent,
    ]
    lines = subprocess.check_output(command, input="".join(f"{bits}\n" for bits in SAMPLES), text=True).splitlines()
    assert lines == [f"{floats.value(bits, ONE)} {bits}" for bits in SAMPLES]


@pytest.mark.parametrize("text", ["0.1", "-230.5", "0.10000000149011612", "3.14159274", "1e20", "1.00000002e20", "0"])
def test_a_number_whose_digits_all_fit_is_taken(text):
    assert floats.to_bits(exact.parse(text), ONE, "") == bits_of(text)


@pytest.mark.parametrize(
    ("text", "advice"),
    [("16777217", "Write 16777216"), ("3.14159265", "Write 3.1415927"), ("1e-46", "Write 0"), ("3.5e38", "too large")],
)
def test_a_number_that_would_lose_a_digit_is_refused(text, advice):
    with pytest.raises(BridgeError, match=advice):
        floats.to_bits(exact.parse(text), ONE, "")


def test_a_scale_and_a_range_apply_to_the_number():
    bits = bits_of("1234.5")
    assert str(floats.value(bits, (1, 1000))) == "1.2345"
    assert floats.to_bits(exact.parse("1.2345"), (1, 1000), "") == bits
    floats.check(bits, floats.value(bits, (1, 1000)), [(0, exact.parse("1.2345"), 1)], "")
    for outside in (bits + 1, bits_of("nan"), -1):
        with pytest.raises(BridgeError):
            floats.check(outside, floats.value(outside, (1, 1000)), [(0, exact.parse("1.2345"), 1)], "")
