"""The time of each row, as the file writes it."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cohort.errors import InputError
from cohort.formats.actigraphy import words
from cohort.formats.actigraphy.actigram import DAY_S
from cohort.formats.actigraphy.dates import settle_dates
from cohort.formats.actigraphy.export import Preamble
from cohort.formats.tables import Table
from cohort.formats.values import DateOrder, parse_clock_s

Integers = NDArray[np.int64]

_STAMP = re.compile(
    r"(?:(.+?)[ T_,]+)?(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.? ?m\.?)?)"
    r" ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
# With day and month exchanged, the next day is at least four weeks away.
_LONGEST_PLAUSIBLE_GAP_DAYS = 20


@dataclass(frozen=True)
class RowTimes:
    # From the midnight before the first row.
    clock_s: Integers
    first_weekday: int
    first_date: date | None
    lines: Integers | None
    utc_offsets_s: Integers | None


def row_times(
    table: Table, columns: dict[str, str], preamble: Preamble, order: DateOrder | None
) -> RowTimes:
    name = table.find(words.TIME) or ""
    days, of_day_s, zones = _split_stamps(table, name)
    lines = _whole_numbers(table, columns["line"]) if "line" in columns else None
    if "date" in columns and not days[0]:
        days = [text or "" for text in table.text(columns["date"])]
    if not any(days):
        return _without_dates(table, columns, of_day_s, lines)
    dates = settle_dates(days, table.path, order, _follow_on, preamble.date_orders)
    first = dates[days[0]]
    midnights_s = {text: (day - first).days * DAY_S for text, day in dates.items()}
    clock_s = of_day_s + np.array([midnights_s[text] for text in days])
    return RowTimes(clock_s, first.weekday(), first, lines, _utc_offsets_s(table, zones))


def _split_stamps(table: Table, name: str) -> tuple[list[str], Integers, list[str]]:
    """Each cell's date, time of day and zone. A week has few distinct ones of each."""
    texts = [text or "" for text in table.text(name)]
    parts = {
        text: match.groups("") if (match := _STAMP.fullmatch(text)) else ("", text, "")
        for text in set(texts)
    }
    clocks = {clock for _, clock, _ in parts.values()}
    seconds = {clock: parse_clock_s(clock, day_fraction=True) for clock in clocks}
    days, times, zones = zip(*(parts[text] for text in texts), strict=True)
    of_day_s = np.array([seconds[clock] for clock in times], dtype=np.float64)
    for row in np.flatnonzero(np.isnan(of_day_s))[:1]:
        raise InputError(
            f"{table.path}, line {table.line_numbers[row]}: {texts[row][:40]!r} is not a time. "
            "Write it as 23:30:00, or with its date as 2024-01-31 23:30:00.",
            "bad_time",
        )
    return list(days), np.rint(of_day_s).astype(np.int64), list(zones)


def _whole_numbers(table: Table, name: str) -> Integers:
    texts = table.text(name)
    if all(text and text.isdecimal() and len(text) < 10 for text in texts):
        return np.array([int(text or 0) for text in texts])
    values = np.array(table.numbers(name), dtype=np.float64)
    for row in np.flatnonzero((values != np.rint(values)) | (np.abs(values) > 1e9))[:1]:
        raise InputError(
            f"{table.path}, line {table.line_numbers[row]}: '{name}' needs a whole number. "
            "Correct it.",
            "not_a_number",
        )
    return values.astype(np.int64)


def _follow_on(days: list[date]) -> bool:
    return all(abs((b - a).days) <= _LONGEST_PLAUSIBLE_GAP_DAYS for a, b in pairwise(days))


def _without_dates(
    table: Table, columns: dict[str, str], of_day_s: Integers, lines: Integers | None
) -> RowTimes:
    """MESA's way: the line says how much time has passed, and so which day it is."""
    weekday = table.numbers(columns["weekday"])[0] if "weekday" in columns else None
    if lines is None or weekday not in range(1, 8):
        raise InputError(
            f"{table.path} has times but no dates. Add a column 'date', or as in MESA the columns "
            "'line' and 'dayofweek' (1 for Sunday).",
            "bad_date",
        )
    elapsed_s = (lines - lines[0]) * np.median(np.diff(of_day_s) % DAY_S)
    days = np.rint((of_day_s[0] + elapsed_s - of_day_s) / DAY_S).astype(np.int64)
    return RowTimes(of_day_s + days * DAY_S, (int(weekday) - 2) % 7, None, lines, None)


def _utc_offsets_s(table: Table, zones: list[str]) -> Integers | None:
    if not any(zones):
        return None
    if not all(zones):
        raise InputError(
            f"{table.path}, line {table.line_numbers[zones.index('')]}: this time has no offset "
            "from UTC, and others have. Give one to all or to none.",
            "bad_time",
        )
    offsets_s = {}
    for zone in set(zones):
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        sign = -1 if zone.startswith("-") else 1
        offsets_s[zone] = sign * (3600 * int(digits[:2]) + 60 * int(digits[2:]))
    return np.array([offsets_s[zone] for zone in zones])
