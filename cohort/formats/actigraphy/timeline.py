"""From the rows' clock times to elapsed time: which jumps are gaps, and which are clock changes."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.actigraphy.actigram import DAY_S
from cohort.formats.actigraphy.cells import Cells
from cohort.formats.actigraphy.times import Integers, RowTimes

EPOCH_LENGTHS_S = (15, 30, 60, 120)
_HOUR_S = 3600
_LATEST_CHANGE_S = 3 * _HOUR_S
_LONGEST_DAYS = 400
_ZONE_STEP_S = 900
_SHORTEST_MONTH_DAYS = 28


@dataclass(frozen=True)
class Timeline:
    epoch_s: int
    epoch_of_row: Integers
    # For every epoch, gaps included, from the midnight of `first_date`.
    clock_s: Integers
    first_date: date | None
    first_weekday: int
    findings: list[Finding]


def lay_out(times: RowTimes, table: Cells, zone_name: str | None) -> Timeline:
    zone = ZoneInfo(zone_name) if zone_name and times.first_date else None
    steps_s = np.diff(times.clock_s)
    epoch_s = _epoch_length_s(steps_s, table)
    _require_days_in_order(times, epoch_s, table)
    shifts_s = _clock_shifts_s(times, epoch_s, zone, table)
    elapsed_s = steps_s - shifts_s
    is_wrong = (elapsed_s <= 0) | (elapsed_s % epoch_s != 0)
    is_wrong |= np.cumsum(elapsed_s) > _LONGEST_DAYS * DAY_S
    for row in np.flatnonzero(is_wrong)[:1]:
        raise InputError(
            f"{table.at(row + 1)}: the time moves by "
            f"{steps_s[row]} s from the row before, in epochs of {epoch_s} s. Keep one recording "
            f"of up to {_LONGEST_DAYS} days in a file, in order, with each epoch once.",
            "bad_time",
        )
    epoch_of_row = np.concatenate([[0], np.cumsum(elapsed_s // epoch_s)])
    by_epoch_s = np.zeros(epoch_of_row[-1] + 1, np.int64)
    by_epoch_s[epoch_of_row[1:]] = shifts_s
    since_start_s = np.arange(by_epoch_s.size) * epoch_s
    clock_s = times.clock_s[0] + since_start_s + np.cumsum(by_epoch_s)
    if zone:
        clock_s = _local_clock_s(times, since_start_s, zone)
    # In its own zone, a recording that is written in UTC may start on another day.
    days = int(clock_s[0] // DAY_S)
    return Timeline(
        epoch_s,
        epoch_of_row,
        clock_s - days * DAY_S,
        times.first_date and times.first_date + timedelta(days),
        (times.first_weekday + days) % 7,
        _findings(times, clock_s, epoch_s, zone, table),
    )


def _epoch_length_s(steps_s: Integers, table: Cells) -> int:
    lengths_s, counts = np.unique(steps_s, return_counts=True)
    epoch_s = int(lengths_s[counts.argmax()])
    if epoch_s not in EPOCH_LENGTHS_S:
        raise InputError(
            f"{table.path} has rows {epoch_s} s apart, and can be scored only at 15, 30, 60 or "
            "120 s. Export it at one of these, oldest first. If a spreadsheet has dropped the "
            "seconds, use the original file.",
            "bad_epoch_length",
        )
    return epoch_s


def _require_days_in_order(times: RowTimes, epoch_s: int, table: Cells) -> None:
    """A spreadsheet that takes days for months leaves dates that look certain and are wrong."""
    days = np.diff(times.clock_s // DAY_S)
    runs_on = np.diff(times.clock_s) == epoch_s + (days - 1) * DAY_S
    for row in np.flatnonzero(runs_on & (days >= _SHORTEST_MONTH_DAYS))[:1]:
        raise InputError(
            f"{table.at(row + 1)}: the date moves by {days[row]} days at midnight, as when a "
            "spreadsheet has exchanged day and month. Use the original file.",
            "bad_date",
        )


def _clock_shifts_s(times: RowTimes, epoch_s: int, zone: ZoneInfo | None, table: Cells) -> Integers:
    """How far the clock was put forward between each row and the next."""
    if times.utc_offsets_s is not None:
        return np.diff(times.utc_offsets_s)
    n_epochs = 1 if times.lines is None else np.diff(times.lines)
    excess_s = np.diff(times.clock_s) - epoch_s * n_epochs
    if zone:
        return _shifts_in_zone_s(times, excess_s, zone)
    due_s = (times.clock_s[:-1] + epoch_s) % DAY_S
    at_changing_time = (due_s <= _LATEST_CHANGE_S + epoch_s) & (due_s % _HOUR_S < epoch_s)
    if times.lines is not None:
        # Numbered rows follow each other, whatever the clock says.
        return np.where(np.abs(excess_s) == _HOUR_S, excess_s, 0)
    for row in np.flatnonzero((excess_s == _HOUR_S) & at_changing_time)[:1]:
        raise InputError(
            f"{table.at(row + 1)}: an hour is skipped, which may be "
            "a gap or the start of summer time. Name the place, as in "
            "--set actigraphy.time_zone=Europe/Berlin (or UTC, if the clock never changes).",
            "ambiguous_time",
        )
    return np.where((excess_s == -_HOUR_S) & at_changing_time, excess_s, 0)


def _shifts_in_zone_s(times: RowTimes, excess_s: Integers, zone: ZoneInfo) -> Integers:
    shifts_s = np.zeros_like(excess_s)
    went_back = False
    for row in np.flatnonzero(excess_s).tolist():
        before = _written(times, row).replace(tzinfo=zone, fold=int(went_back))
        went_back = went_back or bool(excess_s[row] < 0)
        after = _written(times, row + 1).replace(tzinfo=zone, fold=int(went_back))
        shifts_s[row] = _offset_s(after) - _offset_s(before)
    return shifts_s


def _local_clock_s(times: RowTimes, since_start_s: Integers, zone: ZoneInfo) -> Integers:
    """The zone's own clock, also for a watch that was never put forward or back."""
    written = _written(times, 0)
    given_s = times.utc_offsets_s
    first_offset_s = _offset_s(written.replace(tzinfo=zone)) if given_s is None else given_s[0]
    utc_s = int(written.replace(tzinfo=UTC).timestamp()) - first_offset_s + since_start_s
    steps, step_of_epoch = np.unique(utc_s // _ZONE_STEP_S, return_inverse=True)
    offsets_s = np.array(
        [_offset_s(datetime.fromtimestamp(int(step) * _ZONE_STEP_S, zone)) for step in steps]
    )
    return times.clock_s[0] + since_start_s + offsets_s[step_of_epoch] - first_offset_s


def _written(times: RowTimes, row: int) -> datetime:
    midnight = datetime.combine(times.first_date or date.min, time())
    return midnight + timedelta(seconds=int(times.clock_s[row]))


def _offset_s(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())


def _findings(
    times: RowTimes, clock_s: Integers, epoch_s: int, zone: ZoneInfo | None, table: Cells
) -> list[Finding]:
    findings = []
    jumps_s = np.diff(clock_s) - epoch_s
    for epoch in np.flatnonzero(jumps_s):
        message = (
            f"{table.path}: the clock moves by {jumps_s[epoch] / 60:+g} min at epoch {epoch + 1}. "
            "Durations are elapsed time."
        )
        findings.append(Finding("info", "clock_change", message))
    if n_absent := clock_s.size - times.clock_s.size:
        message = f"{table.path} has no row for {n_absent} epochs, which count as missing."
        findings.append(Finding("warning", "actigraphy_gaps", message))
    if not zone and times.utc_offsets_s is not None and not times.utc_offsets_s.any():
        message = (
            f"{table.path} is in UTC, which is taken for the local clock. If it is not, name the "
            "place, as in --set actigraphy.time_zone=America/New_York."
        )
        findings.append(Finding("warning", "time_zone_assumed", message))
    return findings
