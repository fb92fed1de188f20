"""Scoring in a table with a header: `onset,duration,label`, BIDS events, and their relatives."""

from collections.abc import Collection
from itertools import pairwise
from pathlib import Path

from cohort.errors import InputError
from cohort.formats.recording import Annotation
from cohort.formats.scoring import columns
from cohort.formats.scoring.marks import (
    Context,
    MarkList,
    ScoringFile,
    check_count,
    is_blank,
    shown,
)
from cohort.formats.scoring.table_times import Times, read_times
from cohort.formats.tables import Table, read_table

_KEY_COLUMNS = [[*columns.ONSET, *columns.EPOCH], [*columns.EVENT, *columns.STAGE]]


def read_scoring_table(path: Path, context: Context) -> ScoringFile:
    table = _read(path, context)
    file = MarkList(path)
    file.findings += table.findings
    check_count(file.name, len(table))
    _require_one_night(table)
    stages, events = _texts(table, columns.STAGE), _texts(table, columns.EVENT)
    onsets_s, durations_s = read_times(table, file, context, events)
    channels = _texts(table, columns.CHANNEL)
    nadirs, drops = _numbers(table, columns.NADIR), _numbers(table, columns.DROP)
    # In a list of events, a stage only tells where each fell. In a hypnogram, it is the scoring.
    is_hypnogram = not table.find(columns.EVENT) or (
        any(stages) and _follow_on(onsets_s, durations_s)
    )
    for row, line in enumerate(table.line_numbers):
        onset_s, duration_s = onsets_s[row], durations_s[row]
        if onset_s is None:
            file.skip(line, "the onset is missing")
            continue
        label = events[row] or stages[row]
        if is_hypnogram:
            file.add(line, Annotation(onset_s, duration_s, stages[row] or "?"))
        if events[row] or not is_hypnogram:
            details = channels[row] or None, nadirs[row], drops[row]
            file.add(line, Annotation(onset_s, duration_s, label, *details))
    return file.finish()


def _read(path: Path, context: Context) -> Table:
    try:
        return read_table(path, context.tables, key_columns=_KEY_COLUMNS)
    except InputError as error:
        if error.code != "missing_column" or (listed := _stages_alone(path, context)) is None:
            raise
        return listed


def _stages_alone(path: Path, context: Context) -> Table | None:
    """One row an epoch. Any other column might be a time by a name that we do not know."""
    try:
        table = read_table(path, context.tables, key_columns=[columns.STAGE])
    except InputError:
        return None
    return table if len(table.columns) == 1 else None


def _follow_on(onsets_s: Times, durations_s: Times) -> bool:
    """Whether each row starts where the one before ends or, without durations, at equal steps."""
    rows = [row for row in zip(onsets_s, durations_s, strict=True) if row[0] is not None]
    gaps_s = {
        round((next_s or 0) - (onset_s or 0) - (duration_s or 0), 2)
        for (onset_s, duration_s), (next_s, _) in pairwise(rows)
    }
    return gaps_s == {0} or (len(gaps_s) == 1 and len(rows) > 2 and not any(durations_s))


def _texts(table: Table, spellings: Collection[str]) -> list[str]:
    if (column := table.find(spellings)) is None:
        return [""] * len(table)
    return ["" if text is None or is_blank(text) else text for text in table.text(column)]


def _numbers(table: Table, spellings: Collection[str]) -> list[float | None]:
    column = table.find(spellings)
    return [None] * len(table) if column is None else table.numbers(column)


def _require_one_night(table: Table) -> None:
    for name in (*columns.NIGHT, "scorer"):
        values = sorted(set(_texts(table, [name])) - {""})
        if len(values) > 1:
            raise InputError(
                f"{table.path} has rows for more than one {name} ({shown(values[0])}, "
                f"{shown(values[1])}). Give each night and scorer a file of its own.",
                "unreadable_scoring",
            )
