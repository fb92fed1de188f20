"""The time of each row, as the file writes it."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cohort.errors import InputError
from cohort.formats.actigraphy import words
from cohort.formats.actigraphy.actigram import DAY_S
from cohort.formats.actigraphy.cells import Cells, convert
from cohort.formats.actigraphy.dates import settle_dates
from cohort.formats.actigraphy.export import Preamble
from cohort.formats.values import DateOrder, parse_clock_s

Integers = NDArray[np.int64]

_STAMP = (
    r"(?i)^(?:(?<day>.+?)[ T_,]+)?(?<time>[0-9]{1,2}:[0-9:.,]+(?: ?[ap]\.? ?m\.?)?)"
    r" ?(?<zone>z|utc|gmt|[+-][0-9]{2}(?::?[0-9]{2})?)?$"
)
_BARE_TIME = r"^[0-9]{1,2}:[0-9:]+$"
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
    table: Cells, columns: dict[str, str], preamble: Preamble, order: DateOrder | None
) -> RowTimes:
    days, of_day_s, zones = _split_stamps(table, table.find(words.TIME) or "")
    lines = _whole_numbers(table, columns["line"]) if "line" in columns else None
    if "date" in columns and not days[0]:
        days = table.text(columns["date"])
    if (days == "").all():
        return _without_dates(table, columns, of_day_s, lines)
    distinct = days.unique(maintain_order=True).to_list()
    dates = settle_dates(distinct, table.path, order, _follow_on, preamble.date_orders)
    first = dates[days[0]]
    clock_s = of_day_s + DAY_S * convert(days, lambda text: (dates[text] - first).days).astype(int)
    return RowTimes(clock_s, first.weekday(), first, lines, _utc_offsets_s(table, zones))


def _split_stamps(table: Cells, name: str) -> tuple[pl.Series, Integers, pl.Series]:
    """Each cell's date, time of day and zone. A week has few distinct ones of each."""
    times = texts = table.text(name)
    days = zones = pl.repeat("", len(table), eager=True)
    if not texts.str.contains(_BARE_TIME).all():
        parts = texts.str.extract_groups(_STAMP).struct.unnest()
        days, zones = parts["day"].fill_null(""), parts["zone"].fill_null("")
        times = parts["time"].zip_with(parts["time"].is_not_null(), texts)
    of_day_s = convert(times, lambda text: parse_clock_s(text, day_fraction=True))
    for row in np.flatnonzero(np.isnan(of_day_s))[:1].tolist():
        raise InputError(
            f"{table.at(row)}: {texts[row][:40]!r} is not a time. Write it as 23:30:00, or with "
            "its date as 2024-01-31 23:30:00.",
            "bad_time",
        )
    return days, np.rint(of_day_s).astype(np.int64), zones


def _whole_numbers(table: Cells, name: str) -> Integers:
    values = table.numbers(name)
    for row in np.flatnonzero((values != np.rint(values)) | (np.abs(values) > 1e9))[:1]:
        raise InputError(
            f"{table.at(row)}: '{name}' needs a whole number. Correct it.", "not_a_number"
        )
    return values.astype(np.int64)


def _follow_on(days: list[date]) -> bool:
    return all(abs((b - a).days) <= _LONGEST_PLAUSIBLE_GAP_DAYS for a, b in pairwise(days))


def _without_dates(
    table: Cells, columns: dict[str, str], of_day_s: Integers, lines: Integers | None
) -> RowTimes:
    """MESA's way: the line says how much time has passed, and so which day it is."""
    weekday = table.numbers(columns["weekday"])[0] if "weekday" in columns else 0
    if lines is None or weekday not in range(1, 8):
        raise InputError(
            f"{table.path} has times but no dates. Add a column 'date', or as in MESA the columns "
            "'line' and 'dayofweek' (1 for Sunday).",
            "bad_date",
        )
    elapsed_s = (lines - lines[0]) * np.median(np.diff(of_day_s) % DAY_S)
    days = np.rint((of_day_s[0] + elapsed_s - of_day_s) / DAY_S).astype(np.int64)
    return RowTimes(of_day_s + days * DAY_S, (int(weekday) - 2) % 7, None, lines, None)


def _utc_offsets_s(table: Cells, zones: pl.Series) -> Integers | None:
    is_absent = (zones == "").to_numpy()
    if is_absent.all():
        return None
    if is_absent.any():
        raise InputError(
            f"{table.at(int(is_absent.argmax()))}: this time has no offset from UTC, and others "
            "have. Give one to all or to none.",
            "bad_time",
        )
    return convert(zones, _offset_s).astype(np.int64)


def _offset_s(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if zone.startswith("-") else 1) * (3600 * int(digits[:2]) + 60 * int(digits[2:]))
