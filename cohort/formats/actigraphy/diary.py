"""Tables with a row for each time in bed: a subject's diary, or the rests that a scorer marked."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding, listing
from cohort.formats.actigraphy import words
from cohort.formats.actigraphy.actigram import DAY_S, Actigram
from cohort.formats.actigraphy.dates import settle_dates
from cohort.formats.tables import Table, TableSettings, read_table
from cohort.formats.values import DateOrder, date_readings, is_missing, parse_clock_s, parse_flag

_BED = ("bed_time", "bedtime", "in_bed")
_WAKE = ("wake_time", "waketime", "out_of_bed", "rise_time", "get_up_time")
# With no date or day, such columns are a questionnaire's usual times.
DIARY_KEYS = (("date", "day"), _BED, _WAKE)
REST_KEYS = (("rest_start",), ("rest_end",))
_NOON_S = DAY_S // 2
_MORNING_S = 6 * 3600


@dataclass(frozen=True)
class Entry:
    """One row. Its date stays text until the recording can settle the order of day and month."""

    path: Path
    subject_id: str | None
    # A date, or the day's number from 1.
    day: str
    # Whether `day` is that of the evening before, for a start after midnight.
    by_evening: bool
    start_s: float | None
    end_s: float | None
    workday: bool | None
    is_nap: bool


@dataclass(frozen=True)
class Period:
    """An entry on a recording's clock."""

    start_s: float | None
    end_s: float | None
    # The day on whose evening the night begins, from 0.
    evening: int
    workday: bool | None
    is_nap: bool


def read_entries(
    path: Path, settings: TableSettings, *, marked: bool = False
) -> tuple[list[Entry], list[Finding]]:
    keys = REST_KEYS if marked else DIARY_KEYS
    table = read_table(path, settings, key_columns=keys)
    start, end = (table.find(key) or "" for key in keys[-2:])
    rows = zip(
        table.line_numbers,
        optional_text(table, words.SUBJECT),
        optional_text(table, ("date", "day")),
        table.text(start),
        clock_column_s(table, start),
        clock_column_s(table, end),
        _flags(table, ("workday", "work_day")),
        _flags(table, ("nap",)),
        strict=True,
    )
    entries, unsure = [], []
    for line, subject_id, day, written, start_s, end_s, workday, is_nap in rows:
        own_date = written if date_readings(written) else None
        if start_s is None and end_s is None and workday is None:
            continue
        if not (day := own_date or day) or (marked and None in (start_s, end_s)):
            raise InputError(
                f"{path}, line {line} lacks its date{' or a time' * marked}. Fill it in.",
                "bad_date",
            )
        if subject_id is None and table.find(words.SUBJECT):
            raise InputError(f"{path}, line {line} names no subject. Fill it in.", "no_subject")
        by_evening = not (own_date or is_nap)
        if by_evening and is_nap is None and _MORNING_S <= (start_s or 0) < _NOON_S:
            unsure.append(str(line))
        entries.append(
            Entry(path, subject_id, day, by_evening, start_s, end_s, workday, bool(is_nap))
        )
    if not unsure:
        return entries, table.findings
    message = (
        f"{path}, line {listing(unsure)}: a start from 06:00 to noon is taken for the morning "
        "after its date, as a night's is. Say whether it is a nap in a column 'nap', or write an "
        "evening on the 24-hour clock."
    )
    return entries, [*table.findings, Finding("warning", "morning_start_assumed", message)]


def place(entries: Sequence[Entry], actigram: Actigram, order: DateOrder | None) -> list[Period]:
    days: dict[str, int] = {}
    for path in dict.fromkeys(entry.path for entry in entries):
        days |= day_numbers([e.day for e in entries if e.path == path], path, actigram, order)
    return [_period(entry, days[entry.day]) for entry in entries]


def day_numbers(
    texts: Sequence[str], path: Path, actigram: Actigram, order: DateOrder | None
) -> dict[str, int]:
    """Each date, or day counted from 1, as days after the recording's first."""
    if all(text.isdecimal() and len(text) < 4 for text in texts):
        return {text: int(text) - 1 for text in texts}
    first, n_days = actigram.first_date, actigram.clock_s[-1] // DAY_S
    if first is None:
        raise InputError(
            f"{path} has dates, and the recording has none. Give a column 'day' in their place, "
            "with 1 for the day on which the recording starts.",
            "bad_date",
        )

    def are_near(days: list[date]) -> bool:
        return all(-10 <= (day - first).days <= n_days + 10 for day in days)

    dates = settle_dates(texts, path, order, are_near)
    return {text: (day - first).days for text, day in dates.items()}


def _period(entry: Entry, day: int) -> Period:
    start_s, end_s = entry.start_s, entry.end_s
    if start_s is None:
        end_s = None if end_s is None else (day + entry.by_evening) * DAY_S + end_s
        return Period(None, end_s, day, entry.workday, entry.is_nap)
    start_s += (day + (entry.by_evening and start_s < _NOON_S)) * DAY_S
    end_s = None if end_s is None else start_s + (end_s - start_s) % DAY_S
    return Period(start_s, end_s, int((start_s - _NOON_S) // DAY_S), entry.workday, entry.is_nap)


def optional_text(table: Table, spellings: Sequence[str]) -> list[str | None]:
    name = table.find(spellings)
    return table.text(name) if name else [None] * len(table)


def clock_column_s(table: Table, name: str) -> list[float | None]:
    texts = table.text(name)
    clocks_s = [parse_clock_s(text, day_fraction=True) for text in texts]
    for text, clock_s in zip(texts, clocks_s, strict=True):
        if text and clock_s is None and not is_missing(text):
            raise InputError(
                f"{table.locate(name, text)} is not a time. Write it as 23:30.", "bad_time"
            )
    return clocks_s


def _flags(table: Table, spellings: Sequence[str]) -> list[bool | None]:
    texts = optional_text(table, spellings)
    for text in texts:
        if text and parse_flag(text) is None and not is_missing(text):
            place = table.locate(table.find(spellings) or "", text)
            raise InputError(f"{place} is not yes or no. Correct it.", "not_a_flag")
    return [parse_flag(text) for text in texts]
