"""Compresses lines of text so that each can be unpacked alone. `unpack.c` reads the result.

The commonest pair of neighbours becomes a new symbol, again and again (Re-Pair). A symbol is so either a byte or two
other symbols, and the commoner it is in what remains, the fewer bits it gets (a canonical Huffman code).
"""

import heapq
import struct
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

SYMBOL_BITS = 12
IS_BYTE = (1 << SYMBOL_BITS) - 1  # in the place of a pair's second symbol
LONGEST_CODE_BITS = 24
LEAST_USES = 3  # A rarer pair would cost more than it saves.
DEEPEST_PAIR = 24  # `unpack.c` keeps this many symbols waiting.

# A line is a `str` here, with a character for each symbol, as `str.replace` is quick.
Pair = tuple[str, str]


def _pair_up(lines: list[str]) -> dict[str, Pair]:
    """Shortens `lines` in place, and says what each new symbol stands for."""
    uses = Counter(pair for line in lines for pair in pairwise(line))
    found_in: dict[Pair, set[int]] = defaultdict(set)
    for number, line in enumerate(lines):
        for pair in pairwise(line):
            found_in[pair].add(number)
    queue = sorted((-count, pair) for pair, count in uses.items())
    pairs: dict[str, Pair] = {}
    depths: Counter[str] = Counter()
    while queue and 256 + len(pairs) < IS_BYTE:
        queued_at, pair = heapq.heappop(queue)
        depth = 1 + max(depths[pair[0]], depths[pair[1]])
        if uses[pair] < LEAST_USES or depth > DEEPEST_PAIR:
            continue
        if uses[pair] != -queued_at:
            heapq.heappush(queue, (-uses[pair], pair))
            continue
        symbol = chr(256 + len(pairs))
        pairs[symbol], depths[symbol] = pair, depth
        made = set()
        for number in found_in.pop(pair):
            before, after = lines[number], lines[number].replace("".join(pair), symbol)
            lines[number] = after
            uses.subtract(pairwise(before))
            uses.update(pairwise(after))
            for neighbours in pairwise(after):
                if symbol in neighbours:
                    found_in[neighbours].add(number)
                    made.add(neighbours)
        for neighbours in made:
            heapq.heappush(queue, (-uses[neighbours], neighbours))
    return pairs


def _code_lengths(uses: Counter[str]) -> Counter[str]:
    lengths = Counter(uses.keys() if len(uses) == 1 else ())
    trees = sorted((count, symbol) for symbol, count in uses.items())
    while len(trees) > 1:
        (count, symbols), (other_count, others) = heapq.heappop(trees), heapq.heappop(trees)
        lengths.update(symbols + others)
        heapq.heappush(trees, (count + other_count, symbols + others))
    return lengths


def compress(texts: Sequence[bytes]) -> tuple[bytes, list[bytes]]:
    """The dictionary that all lines share, and each line's bits, which end with a line feed.

    The dictionary has the number of codes of each length in 16 bits, and then each symbol's two halves in 24.
    """
    lines = [text.decode("latin-1") + "\n" for text in texts]
    meanings: dict[str, Pair | None] = dict.fromkeys(sorted(set("".join(lines))))
    meanings |= _pair_up(lines)
    lengths = _code_lengths(Counter("".join(lines)))
    # In the order of their codes, so that a code needs no table to give its symbol's number.
    order = sorted(meanings, key=lambda symbol: lengths[symbol] or LONGEST_CODE_BITS + 1)
    numbers = {symbol: number for number, symbol in enumerate(order)}

    codes = {}
    code = length = 0
    for symbol in order[: len(lengths)]:
        code, length = code << lengths[symbol] - length, lengths[symbol]
        codes[ord(symbol)] = f"{code:0{length}b}"
        code += 1

    counts = Counter(lengths.values())
    dictionary = struct.pack(f"<{LONGEST_CODE_BITS}H", *(counts[bits + 1] for bits in range(LONGEST_CODE_BITS)))
    for symbol in order:
        pair = meanings[symbol]
        first, second = (numbers[pair[0]], numbers[pair[1]]) if pair else (ord(symbol), IS_BYTE)
        dictionary += (first | second << SYMBOL_BITS).to_bytes(3, "little")
    return dictionary, [_as_bytes(line.translate(codes)) for line in lines]


def _as_bytes(bits: str) -> bytes:
    return (int(bits, 2) << -len(bits) % 8).to_bytes((len(bits) + 7) // 8)
