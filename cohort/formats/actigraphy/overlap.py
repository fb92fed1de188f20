"""Where in a subject's actigraphy their sleep study starts."""

from dataclasses import dataclass
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.actigraphy import words
from cohort.formats.actigraphy.diary import clock_column_s, optional_text
from cohort.formats.tables import TableSettings, read_table
from cohort.formats.values import date_readings

OVERLAP_KEYS = (words.SUBJECT, ("starttime_psg",))


@dataclass(frozen=True)
class Overlap:
    path: Path
    subject_id: str
    night_id: str | None
    start_clock_s: float
    # MESA gives the row of the epoch file. Without one, the start has a date.
    line: int | None
    start_text: str


def read_overlaps(path: Path, settings: TableSettings) -> tuple[list[Overlap], list[Finding]]:
    table = read_table(path, settings, key_columns=OVERLAP_KEYS)
    rows = zip(
        table.line_numbers,
        optional_text(table, words.SUBJECT),
        optional_text(table, ("night_id",)),
        clock_column_s(table, "starttime_psg"),
        table.numbers("line") if table.find(("line",)) else [None] * len(table),
        table.text("starttime_psg"),
        strict=True,
    )
    overlaps = []
    for number, subject_id, night_id, clock_s, line, text in rows:
        if clock_s is None or text is None:
            continue
        if subject_id is None or (line is None and not date_readings(text)):
            raise InputError(
                f"{path}, line {number}: give the subject, and either the 'line' of their epoch "
                "file or a date in 'starttime_psg', as in 2024-01-31 22:30:00.",
                "bad_overlap",
            )
        row = None if line is None else int(line)
        overlaps.append(Overlap(path, subject_id, night_id, clock_s, row, text))
    return overlaps, table.findings
