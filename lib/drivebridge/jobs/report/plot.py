"""One value of a recorded trip as an SVG plot, in whole-number arithmetic."""

from ... import exact
from .markup import tag

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...exact import Number

LEFT, WIDTH, TOP, HEIGHT = 100, 480, 16, 180
_FINE = 10**4  # Values are placed to this fraction of their unit.


def _number(cell: bytes) -> "Number | None":
    try:
        return exact.parse(cell.strip(b"[] \r\n").decode())
    except ValueError:
        return None


def _fine(value: "Number") -> int:
    top, bottom = exact.ratio(value)
    return top * _FINE // bottom


def _longest_step(times: list[int]) -> int:
    """Between samples that are further apart than this, some are missing."""
    steps = sorted([later - earlier for earlier, later in zip(times, times[1:])]) or [0]
    return steps[(len(steps) - 1) // 2] * 7 // 4


def _label(x: int, y: int, anchor: str, *words: "Any") -> str:
    return tag(f"text x={x} y={y} text-anchor={anchor}", *words)


def plot(column: "dict[str, Any]", place: int, samples: list[bytes]) -> str:
    """`samples` are JSON lists that start with their time; `place` counts from that. Empty if there is no value."""
    points = [(int(cells[0][1:]), _number(cells[place])) for cells in (sample.split(b",") for sample in samples)]
    after = points.pop()[1]  # The poll that found the trip came after it, so it is no part of the line.
    known = [value for _, value in points if value is not None]
    if not known:
        return ""
    # The scale includes 0, so that a little noise does not look like a swing.
    low, high = min(known + [0], key=_fine), max(known + [0], key=_fine)
    bottom = _fine(low)
    span = _fine(high) - bottom or 1
    seconds = max(1, (999 - points[0][0]) // 1000)
    line, drawing, last_ms = "", False, 0
    longest = _longest_step([t_ms for t_ms, _ in points])
    for t_ms, value in points:
        if value is not None:
            x = LEFT + WIDTH + t_ms * WIDTH // (seconds * 1000)
            y = TOP + HEIGHT - (_fine(value) - bottom) * HEIGHT // span
            line += f"L{x} {y}" if drawing and t_ms - last_ms <= longest else f"M{x} {y}h0"
            last_ms = t_ms
        drawing = value is not None
    right, below, unit = LEFT + WIDTH, TOP + HEIGHT, column["unit"]
    ending = () if after is None else ("After the trip:", after, unit)
    return "".join(
        (
            "<figure>",
            tag("figcaption", column["name"], unit and "in " + unit),
            f'<svg viewBox="0 0 600 236" role=img>{tag("title", column["name"], "from", low, "to", high)}',
            f'<path class=axis d="M{LEFT} {TOP}V{below}H{right}"/><path class=trip d="M{right} {TOP}V{below}"/>',
            f'<path class=value d="{line}"/>',
            _label(LEFT - 10, TOP + 10, "end", high) if high != low else "",
            _label(LEFT - 10, below, "end", low),
            _label(LEFT, below + 32, "start", -seconds, "s"),
            _label(right, below + 32, "end", "trip seen"),
            "</svg>",
            tag("p class=note", "Last value:", known[-1], unit, f"at {exact.decimal(last_ms // 100, 1)} s.", *ending),
            "</figure>\n",
        )
    )
