"""Single fields of an EDF header as writers really fill them: text, numbers, date and time."""

import math
import re
from collections.abc import Sequence
from datetime import date

from cohort.findings import Finding, listing

_NUMBER = re.compile(rb"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# The micro sign in the DOS, Japanese and Chinese code pages, which Latin-1 would garble.
_MICROVOLTS = (b"\xe6V", b"\x83\xcaV", b"\xa6\xccV")
_THREE_PARTS = re.compile(rb"(\d\d?) ?[.:/\- ] ?(\d\d?) ?[.:/\- ] ?(\d\d?)")
_FULL_DATE = re.compile(rb"Startdate (\d\d)-([A-Za-z]{3})-(\d{4})")
_MONTHS = b"JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()
# What EDF+ and the NSRR write in place of a date that has been removed.
REMOVED_DATE = date(1985, 1, 1)
_MAX_NAMED = 8


def trimmed(field: bytes) -> bytes:
    """Without padding. Writers in C end a field with NUL and may leave anything after it."""
    return field.partition(b"\0")[0].strip()


def is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def text(raw: bytes) -> str:
    """UTF-8, or else Latin-1, on one line."""
    return _CONTROL.sub(" ", raw.decode("utf-8" if is_utf8(raw) else "latin-1")).strip()


def unit(raw: bytes) -> str:
    return "µV" if raw in _MICROVOLTS else text(raw)


def number(field: bytes) -> float | None:
    digits = field.strip(b" \0")
    if not _NUMBER.fullmatch(digits):
        return None
    value = float(digits.replace(b",", b"."))
    return value if math.isfinite(value) else None


def integer(field: bytes) -> int | None:
    value = number(field)
    return int(value) if value is not None and value.is_integer() else None


def start_clock_s(field: bytes) -> float | None:
    parts = _THREE_PARTS.fullmatch(trimmed(field))
    if parts is None:
        return None
    hours, minutes, seconds = map(int, parts.groups())
    # Writers that round 59.7 s up write second 60. Anything above has no clear meaning.
    if hours > 23 or minutes > 59 or seconds > 60:
        return None
    return float(hours * 3600 + minutes * 60 + seconds)


def start_date(field: bytes, recording_field: bytes) -> tuple[date | None, list[Finding]]:
    """The date, with the century from EDF+'s `Startdate`. A removed date is None."""
    short, full = _short_date(field), _full_date(recording_field)
    if short == REMOVED_DATE:
        return None, []
    if short and full and f"{short:%d%m%y}" != f"{full:%d%m%y}":
        message = "The header gives two different start dates, so the date is left null."
        return None, [Finding("info", "bad_start_date", message)]
    if short is None and full is None:
        message = "The header's start date is not a date, so it is left null."
        return None, [Finding("info", "bad_start_date", message)]
    return full or short, []


def named(labels: Sequence[str]) -> str:
    """Labels for a message, a few at most."""
    return listing([f"'{label}'" for label in labels], _MAX_NAMED)


def _short_date(field: bytes) -> date | None:
    parts = _THREE_PARTS.fullmatch(trimmed(field))
    if parts is None:
        return None
    day, month, year = map(int, parts.groups())
    return _valid_date(year + (1900 if year >= 85 else 2000), month, day)


def _full_date(recording_field: bytes) -> date | None:
    parts = _FULL_DATE.match(recording_field)
    if parts is None or parts[2].upper() not in _MONTHS:
        return None
    # The bounds leave room to add the first record's offset.
    year = int(parts[3])
    month = _MONTHS.index(parts[2].upper()) + 1
    return _valid_date(year, month, int(parts[1])) if 1000 <= year < 9000 else None


def _valid_date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None
