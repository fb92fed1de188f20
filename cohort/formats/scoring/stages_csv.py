"""The STAGES cohort's `Start Time,Duration (seconds),Event`, with clock times.

Remarks hold commas without quotes, so a row is split at its first two separators only.
"""

import math
import re
from pathlib import Path

from cohort.findings import Finding
from cohort.formats.recording import Annotation
from cohort.formats.scoring.clock import (
    DAY_S,
    Clock,
    between_s,
    clock_text,
    required_clock_s,
    stated_start_s,
)
from cohort.formats.scoring.marks import (
    Context,
    MarkList,
    RowError,
    ScoringFile,
    optional_number,
)
from cohort.formats.values import parse_clock_s

_HEADER = re.compile(r"\W*start ?time\W*?([,;\t])\W*duration ?\(seconds\)\W+event\W*", re.I)
_STAGE = re.compile(r"wake|stage ?[1-4]|rem|unknownstage", re.I)


def read_stages_csv(path: Path, context: Context) -> ScoringFile | None:
    """None for a file that lacks this format's header, which is then an ordinary table."""
    file = MarkList(path)
    file.has_notes = True
    rows = _rows(file.read_lines(path, context))
    if rows is None:
        return None
    file.start_clock_s = stated_start_s((time, label) for _, time, _, label in rows)
    if file.start_clock_s is None and context.recording is None and context.start_clock_s is None:
        _start_at_first_epoch(rows, file)
    clock = Clock(file, context)
    endless = 0
    for line_number, time, seconds, label in rows:
        try:
            onset_s = clock.elapsed_s(required_clock_s(time), line_number)
            duration_s = optional_number(seconds, "duration")
        except RowError as error:
            file.skip(line_number, error)
            continue
        if duration_s is not None and duration_s > DAY_S:
            endless, duration_s = endless + 1, None
        file.add(line_number, Annotation(onset_s, duration_s, label))
    if endless:
        message = f"{file.name}: {endless} duration(s) of more than a day are taken as not given."
        file.findings.append(Finding("warning", "implausible_duration", message))
    return file.finish()


def _rows(lines: list[str]) -> list[tuple[int, str, str, str]] | None:
    """None also where the times are not clock times, as in a user's file with this header."""
    first = next((index for index, line in enumerate(lines[:20]) if is_stages_header(line)), None)
    if first is None or not (header := _HEADER.fullmatch(lines[first])):
        return None
    rows = []
    for line_number, line in enumerate(lines[first + 1 :], first + 2):
        if line.strip(' \t,;"') and not is_stages_header(line):
            time, seconds, label = [*_split(line, header[1]), "", ""][:3]
            rows.append((line_number, time, seconds, label))
    n_clock_times = sum(":" in time for _, time, _, _ in rows)
    return rows if 2 * n_clock_times > len(rows) else None


def is_stages_header(line: str) -> bool:
    return len(line) < 100 and _HEADER.fullmatch(line) is not None


def _split(line: str, separator: str) -> list[str]:
    cells = []
    for _ in range(2):
        line = line.lstrip(" ")
        closing = line.find('"', 1) if line.startswith('"') else 0
        cut = line.find(separator, max(closing, 0))
        if cut < 0:
            break
        cells.append(line[:cut])
        line = line[cut + 1 :]
    return [cell.strip(f' \xa0"{separator}') for cell in [*cells, line]]


def _start_at_first_epoch(rows: list[tuple[int, str, str, str]], file: ScoringFile) -> None:
    """Without signals, time 0 is the last epoch boundary at or before the first row."""
    timed = [
        (clock_s, label)
        for _, time, _, label in rows
        if (clock_s := parse_clock_s(time)) is not None
    ]
    stage_s = next((clock_s for clock_s, label in timed if _STAGE.fullmatch(label)), None)
    if stage_s is None:
        return
    lead_s = max(0.0, between_s(timed[0][0], stage_s))
    file.start_clock_s = (stage_s - 30 * math.ceil(lead_s / 30)) % DAY_S
    message = (
        f"{file.name} has clock times and no recording. Times are counted from its first epoch, "
        f"at {clock_text(file.start_clock_s)}."
    )
    file.findings.append(Finding("warning", "scoring_start_assumed", message))
