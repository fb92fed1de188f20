"""The times in a scoring table: seconds, clock times, elapsed times, or numbered epochs."""

from collections.abc import Mapping
from itertools import pairwise

from cohort.errors import InputError
from cohort.findings import Finding, Severity
from cohort.formats.scoring import columns
from cohort.formats.scoring.clock import (
    DAY_S,
    Clock,
    between_s,
    span_s,
    stated_start_s,
)
from cohort.formats.scoring.marks import Context, ScoringFile
from cohort.formats.tables import Table
from cohort.formats.values import is_missing, parse_clock_s

# None for a blank cell.
Times = list[float | None]


def read_times(
    table: Table, file: ScoringFile, context: Context, labels: list[str]
) -> tuple[Times, Times]:
    """Each row's onset and duration in seconds."""
    onset, duration = table.find(columns.ONSET), table.find(columns.DURATION)
    durations_s = _lengths_s(table, duration, columns.DURATION) if duration else None
    if onset is None:
        onsets_s = _epoch_onsets_s(table, file, context.epoch_s)
        return onsets_s, durations_s or [context.epoch_s] * len(table)

    on_clock = _has_colons(table, onset) and _is_clock(table, onset, file, context, labels)
    if on_clock:
        onsets_s = _placed_s(table, onset, Clock(file, context))
    else:
        onsets_s = _lengths_s(table, onset, columns.ONSET)
    if durations_s is None:
        durations_s = _until_ends_s(table, onset, onsets_s, on_clock)
    return onsets_s, durations_s


def _has_colons(table: Table, column: str) -> bool:
    """By the first cell, so that a stray one further down is reported as the fault."""
    first = next((text for text in table.text(column) if text and not is_missing(text)), "")
    return parse_clock_s(first) is not None or (":" in first and span_s(first) is not None)


def _lengths_s(table: Table, column: str, units: Mapping[str, float]) -> Times:
    if _has_colons(table, column):
        return _parsed(table, column, on_clock=False)
    return [None if value is None else value * units[column] for value in table.numbers(column)]


def _parsed(table: Table, column: str, *, on_clock: bool) -> Times:
    parse = parse_clock_s if on_clock else span_s
    times_s: Times = []
    for text in table.text(column):
        if text is None or is_missing(text):
            times_s.append(None)
        elif (time_s := parse(text)) is not None:
            times_s.append(time_s)
        else:
            raise InputError(
                f"{table.locate(column, text)} is not a time. Write the whole column as "
                "hh:mm:ss, or in seconds.",
                "unreadable_scoring",
            )
    return times_s


def _placed_s(table: Table, column: str, clock: Clock) -> Times:
    rows = zip(_parsed(table, column, on_clock=True), table.line_numbers, strict=True)
    return [None if clock_s is None else clock.elapsed_s(clock_s, line) for clock_s, line in rows]


def _is_clock(
    table: Table, column: str, file: ScoringFile, context: Context, labels: list[str]
) -> bool:
    """01:30:00 may be half past one, or 90 minutes in. The header or the recording must tell."""
    if column.startswith("elapsed"):
        return False
    texts = [text or "" for text in table.text(column)]
    file.start_clock_s = stated_start_s(zip(texts, labels, strict=True))
    spans_s = [span_s(text) for text in texts if not is_missing(text)]
    elapsed_s = [time_s for time_s in spans_s if time_s is not None]
    if column in columns.CLOCK or len(elapsed_s) < len(spans_s) or file.start_clock_s:
        return True
    from_zero = elapsed_s[0] == 0 or max(elapsed_s) >= DAY_S
    if file.start_clock_s == 0 or context.start_clock_s is None or context.duration_s is None:
        fits_elapsed = from_zero
        fits_clock = False
    else:
        start_s, end_s = context.start_clock_s, context.duration_s + 60
        fits_elapsed = max(elapsed_s) <= end_s
        fits_clock = all((time_s - start_s + 60) % DAY_S <= end_s + 60 for time_s in elapsed_s)
    if fits_elapsed and fits_clock and context.start_clock_s != 0:
        raise InputError(
            f"{table.locate(column, next(filter(None, texts)))} may be a clock time, or the time "
            "since the recording's start. Name the column clock_time or elapsed.",
            "ambiguous_scoring",
        )
    if fits_clock or not (fits_elapsed or from_zero):
        return True
    file.start_clock_s = None
    message = (
        f"{file.name}: '{column}' is read as time since the recording's start, not clock time."
    )
    file.findings.append(Finding("info", "elapsed_time_assumed", message))
    return False


def _until_ends_s(table: Table, onset: str, onsets_s: Times, on_clock: bool) -> Times:
    end = table.find(columns.END)
    if end is None:
        _refuse_unread_length(table)
        return [None] * len(table)
    if on_clock:
        onsets_s, ends_s = (_parsed(table, name, on_clock=True) for name in (onset, end))
    elif _has_colons(table, end) == _has_colons(table, onset):
        ends_s = _lengths_s(table, end, columns.END)
    else:
        raise InputError(
            f"{table.path}: '{onset}' and '{end}' are written differently. Give both in seconds.",
            "unreadable_scoring",
        )
    return [
        None
        if start_s is None or end_s is None
        else (between_s(start_s, end_s) if on_clock else round(end_s - start_s, 7))
        for start_s, end_s in zip(onsets_s, ends_s, strict=True)
    ]


def _refuse_unread_length(table: Table) -> None:
    """A misspelt duration would otherwise make every event a point."""
    for name in table.columns:
        if name.startswith(("dur", "dau", "end", "stop", "len", "offset")):
            raise InputError(
                f"{table.path} has no column 'duration'. If that is '{name}', name it duration "
                "(or end, if it holds the end), and give it in seconds.",
                "missing_column",
            )


def _epoch_onsets_s(table: Table, file: ScoringFile, epoch_s: float) -> Times:
    column = table.find(columns.EPOCH)
    if column is None:
        return _listed_onsets_s(table, epoch_s)
    epochs = table.numbers(column)
    lowest = min((epoch for epoch in epochs if epoch is not None), default=0)
    first = 0 if lowest == 0 else 1
    if first:
        severity: Severity = "info" if lowest == 1 else "warning"
        message = (
            f"{file.name}: epochs start at {lowest:g}, and are taken to count from 1. "
            "If they count from 0, give onsets in seconds."
        )
        file.findings.append(Finding(severity, "epoch_origin_assumed", message))
    return [None if epoch is None else (epoch - first) * epoch_s for epoch in epochs]


def _listed_onsets_s(table: Table, epoch_s: float) -> Times:
    for line, next_line in pairwise(table.line_numbers):
        if next_line > line + 1:
            raise InputError(
                f"{table.path}, line {line + 1} is empty, which may or may not stand for an "
                "epoch. Delete empty rows, or write ? for an unscored epoch.",
                "ambiguous_scoring",
            )
    return [epoch * epoch_s for epoch in range(len(table))]
