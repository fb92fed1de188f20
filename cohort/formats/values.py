"""What one cell means: missing, a clock time, a date, or yes or no."""

import re
from collections.abc import Collection, Mapping
from datetime import date
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
DATE_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

_MISSING = frozenset(
    {"", ".", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan"}
    | {"nat", "null", "(null)", "\\n", "none", "missing", "#n/a", "#na", "#nv", "#null!"}
)
_FLAGS = dict.fromkeys(("1", "1.0", "1,0", "yes", "y", "true", "t"), True) | dict.fromkeys(
    ("0", "0.0", "0,0", "no", "n", "false", "f"), False
)
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES, start=1)
    for spelling in (name, name[:3], name[:4])
}
# The longest date-time is well under this, and the bound keeps the patterns below quick.
_MAX_LENGTH = 64
# As POSIX has it: 69 is 1969, and 68 is 2068.
_FIRST_SHORT_YEAR = 1969

_TIME = re.compile(
    r"(?P<hour>\d{1,2})"
    r"(?:(?P<mark>[:.h])(?P<minute>\d\d)(?:(?P=mark)(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?",
    re.ASCII,
)
_ZONE = re.compile(r" ?(?:z|utc|gmt|[+-](?:0\d|1[0-4])(?::?[0-5]\d)?)$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_DAY_THEN_MONTH = re.compile(r"(\d{1,2})(?:st|nd|rd|th)?[-/. ]*([a-z]+)[-/., ]*(\d{4}|\d\d)")
_MONTH_THEN_DAY = re.compile(r"([a-z]+)[-/. ]*(\d{1,2})(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d\d)")
_YEAR_THEN_MONTH = re.compile(r"(\d{4})[-/. ]([a-z]+)[-/. ](\d{1,2})")
_DAY_FRACTION = re.compile(r"0|0?[.,]\d+(?:e-\d+)?", re.ASCII)


def is_missing(text: str | None) -> bool:
    """Whether a cell is blank or says that it has no value. Zero and -999 are values."""
    return text is None or text.strip().lower() in _MISSING


def parse_flag(text: str | None) -> bool | None:
    """0/1, yes/no or true/false, in any letter case. None for anything else."""
    return _FLAGS.get(_tidy(text))


def parse_clock_s(text: str | None, *, day_fraction: bool = False) -> float | None:
    """Seconds after midnight, or None if `text` is not a time. A date or a zone is dropped.

    A bare number is not a time, as 0.5 may be seconds and 22.30 may be hours. `day_fraction`
    admits a spreadsheet's unformatted time (0.9375 for 22:30), for a cell that must hold a time.
    """
    tidy = _tidy(text)
    if day_fraction and _DAY_FRACTION.fullmatch(tidy):
        fraction = float(tidy.replace(",", "."))
        # 0.30 is as likely to mean half past midnight.
        return None if re.fullmatch(r"0[.,][0-5]\d", tidy) else round(fraction * 86400) % 86400.0
    clock_s = parse_time_of_day_s(tidy)
    if clock_s is None and (parts := _split_date_time(tidy)):
        return parts[1]
    return clock_s


def parse_time_of_day_s(text: str | None) -> float | None:
    """As `parse_clock_s`, for a time that stands alone, with no date."""
    match = _TIME.fullmatch(_tidy(text))
    if match is None:
        return None
    if not match["half"] and (not match["mark"] or (match["mark"] == "." and not match["second"])):
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if minute >= 60 or second >= 60 or hour > 24 or (hour == 24 and (minute or second)):
        return None
    if match["half"]:
        if hour > 12 and (match["half"] == "a" or hour == 24):
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    return hour % 24 * 3600 + minute * 60 + second


def date_readings(text: str | None) -> dict[DateOrder, date]:
    """The date under each order that gives one. A date that shows its own order has all three."""
    tidy = _tidy(text)
    parts = _split_date_time(tidy)
    return _readings(parts[0] if parts else tidy)


def orders_that_fit(readings: Collection[Mapping[DateOrder, date]]) -> list[DateOrder]:
    """The orders under which every one of a column's `date_readings` is a date."""
    return [order for order in DATE_ORDERS if all(order in days for days in readings)]


def _tidy(text: str | None) -> str:
    tidy = " ".join((text or "").lower().split())
    return tidy if len(tidy) <= _MAX_LENGTH else ""


def _split_date_time(tidy: str) -> tuple[str, float] | None:
    for start in range(6, len(tidy) - 3):
        if tidy[start] not in " t:_-" or not _is_date_like(day := tidy[:start].rstrip(",")):
            continue
        clock_s = parse_time_of_day_s(_ZONE.sub("", tidy[start + 1 :]))
        if clock_s is not None:
            return day, clock_s
    return None


def _is_date_like(tidy: str) -> bool:
    """By shape alone, so that a de-identified 00.00.00 does not hide the time after it."""
    return bool(_NUMERIC_DATE.fullmatch(tidy) or _readings(tidy))


def _readings(tidy: str) -> dict[DateOrder, date]:
    tidy = _WEEKDAY.sub("", tidy)
    if match := _NUMERIC_DATE.fullmatch(tidy):
        first, _, middle, last = match.groups()
        if len(first) == 4:
            return _in_every_order(_date(first, int(middle), last))
        candidates: dict[DateOrder, date | None] = {
            "dmy": _date(last, int(middle), first),
            "mdy": _date(last, int(first), middle),
            "ymd": _date(first, int(middle), last),
        }
        return {order: day for order, day in candidates.items() if day}
    return _in_every_order(_date_with_month_name(tidy))


def _date_with_month_name(tidy: str) -> date | None:
    if match := _DAY_THEN_MONTH.fullmatch(tidy):
        day, month, year = match.groups()
    elif match := _MONTH_THEN_DAY.fullmatch(tidy):
        month, day, year = match.groups()
    elif match := _YEAR_THEN_MONTH.fullmatch(tidy):
        year, month, day = match.groups()
    else:
        return None
    return _date(year, _MONTHS.get(month, 0), day)


def _in_every_order(day: date | None) -> dict[DateOrder, date]:
    return dict.fromkeys(DATE_ORDERS, day) if day else {}


def _date(year: str, month: int, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year)
    if len(year) == 2:
        full_year = _FIRST_SHORT_YEAR + (full_year - _FIRST_SHORT_YEAR) % 100
    try:
        return date(full_year, month, int(day))
    except ValueError:
        return None
