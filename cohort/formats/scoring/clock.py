"""Clock times, which cross midnight, as seconds from the start of the recording."""

import re
from collections.abc import Iterable

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.scoring.marks import Context, RowError, ScoringFile, shown
from cohort.formats.values import parse_clock_s

DAY_S = 86_400
# How long before the recording's start a clock time is taken as early, and not as the next day.
_MAX_LEAD_S = 6 * 3600

_ELAPSED = re.compile(r"(\d{1,3})[:.]([0-5]?\d)[:.]([0-5]?\d(?:[.,]\d{1,9})?)", re.ASCII)
_START_LABEL = re.compile(r"recording ?start(s|ed| ?time)?|start(ed| of)? ?recording", re.I)


class Clock:
    """Places one file's clock times, which it must be given in the file's order."""

    def __init__(self, file: ScoringFile, context: Context) -> None:
        self._file = file
        self._start_s = context.start_clock_s
        self._has_signals = context.duration_s is not None
        self._over_a_day = (context.duration_s or 0) >= DAY_S
        self._lead_s = min(_MAX_LEAD_S, max(0.0, DAY_S - (context.duration_s or 0)) / 2)
        self._previous_s: float | None = None

    def elapsed_s(self, clock_s: float, line: int) -> float:
        start_s = self._origin_s(line)
        earliest_s = -self._lead_s
        if self._over_a_day:
            earliest_s = self._earliest_in_order_s()
        self._previous_s = round((clock_s - start_s - earliest_s) % DAY_S + earliest_s, 6)
        return self._previous_s

    def _earliest_in_order_s(self) -> float:
        if self._previous_s is not None:
            return self._previous_s - 3600
        message = (
            f"{self._file.name} has clock times, and the recording lasts a day or more. Its rows "
            "are taken to be in time order from the first day. Give seconds if they are not."
        )
        self._file.findings.append(Finding("warning", "scoring_day_assumed", message))
        return -60.0

    def _origin_s(self, line: int) -> float:
        start_s = self._file.start_clock_s if self._start_s is None else self._start_s
        if start_s is None:
            lack = "the EDF's start time is unknown" if self._has_signals else "there is no EDF"
            raise InputError(
                f"{self._file.name}, line {line}: a clock time cannot be placed, as {lack} and "
                "the file does not say when the recording started. Give times in seconds from "
                "the start, or an EDF with a valid start time.",
                "scoring_needs_start",
            )
        return start_s


def required_clock_s(text: str) -> float:
    if (clock_s := parse_clock_s(text)) is None:
        raise RowError(f"{shown(text)} is not a time")
    return clock_s


def span_s(text: str) -> float | None:
    """A length of time written `hh:mm:ss`, where the hours may pass 24."""
    if not (match := _ELAPSED.fullmatch(text.strip())):
        return None
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))


def between_s(from_clock_s: float, to_clock_s: float) -> float:
    """The shorter way from one clock time to another, which is negative if it leads back."""
    return round((to_clock_s - from_clock_s + DAY_S / 2) % DAY_S - DAY_S / 2, 6)


def stated_start_s(times_and_labels: Iterable[tuple[str, str]]) -> float | None:
    """The clock time of the first row that says that the recording starts."""
    starts = (time for time, label in times_and_labels if _START_LABEL.fullmatch(label.strip()))
    return parse_clock_s(next(starts, ""))


def clock_text(clock_s: float) -> str:
    minutes, seconds = divmod(int(clock_s % DAY_S), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
