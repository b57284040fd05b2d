"""Dates as text, such as `2026-12-01T10:00:00+01:00`. One that has no zone, or another form, cannot be converted."""

_DAY_MINUTES = 1440
_FORM = "{}-{:02}-{:02}T{:02}:{:02}:{:02}"


def zone_of(stamp: str | None) -> int | None:
    """In minutes east of UTC."""
    shape = "".join(["0" if "0" <= each <= "9" else each for each in stamp or ""])
    if not (stamp and shape.startswith("0000-00-00T00:00:00")):
        return None
    if shape[-6:] in ("+00:00", "-00:00"):
        return int(stamp[-6] + "1") * (int(stamp[-5:-3]) * 60 + int(stamp[-2:]))
    return 0 if stamp[-1] == "Z" else None


def offset_text(zone: int) -> str:
    return f"{'-' if zone < 0 else '+'}{abs(zone) // 60:02}:{abs(zone) % 60:02}"


def _days_in(year: int, month: int) -> int:
    return 28 + (year % 4 == 0) if month == 2 else 30 if month in (4, 6, 9, 11) else 31


def in_zone(stamp: str, own_zone: int, zone: int) -> str:
    """The same moment as the clocks of `zone` show it, without the offset."""
    year, month, day = [int(part) for part in stamp[:10].split("-")]
    days, minutes = divmod(int(stamp[11:13]) * 60 + int(stamp[14:16]) + zone - own_zone, _DAY_MINUTES)
    day += days
    if day < 1:
        year, month = (year, month - 1) if month > 1 else (year - 1, 12)
        day += _days_in(year, month)
    elif day > _days_in(year, month):
        day -= _days_in(year, month)
        year, month = (year, month + 1) if month < 12 else (year + 1, 1)
    return _FORM.format(year, month, day, minutes // 60, minutes % 60, int(stamp[17:19]))
