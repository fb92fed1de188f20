"""The Wisconsin Sleep Cohort's text files.

Its Gamma system wrote `.stg.txt` (stages), `.sco.txt` (events) and `.log.txt` (start and lights).
Its Twin system wrote everything to `.allscore.txt`. Columns are known by position.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.recording import Annotation
from cohort.formats.scoring.clock import Clock, required_clock_s, stated_start_s
from cohort.formats.scoring.marks import (
    Context,
    MarkList,
    RowError,
    ScoringFile,
    is_blank,
    number,
    optional_number,
    required_number,
    shown,
)

WSC_NAME = re.compile(r"(?:^|[\W\d_])(stg|sco|log|allscore)\.txt$", re.I)
_EPOCH_S = 30.0
_HEADER_WORD = re.compile(r"epoch|defined stage|marker", re.I)
_TIMED_LINE = re.compile(r"\W*(\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: ?[AP]M\b)?)[\s,;\"]*(.*)", re.I)
_FIGURE = re.compile(r"(DUR|MIN|DESAT|DROP)\b:?([^%]{0,40}?)(?:SEC\.?|%)?", re.I)

Lines = list[tuple[int, str]]
Row = tuple[int, list[str]]


def read_wsc(path: Path, context: Context) -> ScoringFile:
    if not (kind := WSC_NAME.search(path.name)):
        raise InputError(
            f"{path.name} is not named as a WSC scoring file is. End its name in .stg.txt, "
            ".sco.txt, .log.txt or .allscore.txt.",
            "unknown_scoring_format",
        )
    file = MarkList(path)
    lines = [
        (line_number, line)
        for line_number, line in enumerate(file.read_lines(path, context), 1)
        if line.strip(' \t,;"') and not line.startswith("#")
    ]
    _READERS[kind[1].lower()](lines, file, context)
    return file.finish()


def _add_stages(lines: Lines, file: MarkList, context: Context) -> None:
    file.stage_codes = "rk"
    for line_number, cells in _rows(lines):
        try:
            epoch = required_number(cells[0], "epoch")
            if epoch < 1 or not epoch.is_integer() or len(cells) < 2:
                raise RowError("it is not an epoch, counted from 1, followed by a stage")
            label = "?" if is_blank(cells[1]) else cells[1]
            file.add(line_number, Annotation((epoch - 1) * _EPOCH_S, _EPOCH_S, label))
        except RowError as error:
            file.skip(line_number, error)


def _add_events(lines: Lines, file: MarkList, context: Context) -> None:
    clock = Clock(file, context)
    negative = []
    for line_number, cells in _rows(lines):
        _, _, _, _, name, _, time, nadir, drop, seconds = [*cells, *[""] * 10][:10]
        # Epochs without an event have a row too.
        if not name and not time and (len(cells) > 1 or number(cells[0]) is not None):
            continue
        try:
            onset_s = clock.elapsed_s(required_clock_s(time), line_number)
            duration_s = optional_number(seconds, "duration")
            mark = Annotation(onset_s, duration_s, name, None, number(nadir), number(drop))
            if duration_s is not None and duration_s < 0:
                negative.append(line_number)
                mark = replace(mark, duration_s=None)
            file.add(line_number, mark)
        except RowError as error:
            file.skip(line_number, error)
    if negative:
        message = (
            f"{file.name}: {len(negative)} event(s) have a negative duration, first in line "
            f"{negative[0]}. They are kept, with a duration of 0."
        )
        file.findings.append(Finding("warning", "negative_duration", message))


def _rows(lines: Lines) -> Iterator[Row]:
    """Cells of each line but the headers, of which a file may have none, one or two."""
    separator = next((mark for mark in "\t;," if any(mark in line for _, line in lines)), None)
    for line_number, line in lines:
        cells = [cell.strip().strip('"') for cell in line.split(separator)]
        if cells and (number(cells[0]) is not None or not _HEADER_WORD.search(line)):
            yield line_number, cells


def _add_log(lines: Lines, file: MarkList, context: Context) -> None:
    file.lights_only = file.has_notes = True
    # The log is free text, and may have an epoch's number before or after each remark.
    timed = [
        (line_number, match[1], match[2].strip(' \t"0123456789'))
        for line_number, line in lines
        if (match := _TIMED_LINE.match(line))
    ]
    _add_timed(timed, file, context, lambda onset_s, text: Annotation(onset_s, None, text))


def _add_all_scores(lines: Lines, file: MarkList, context: Context) -> None:
    file.has_notes = True
    timed = []
    for line_number, line in lines:
        if match := _TIMED_LINE.match(line):
            timed.append((line_number, match[1], match[2].strip(' \t"')))
        else:
            file.skip(line_number, f"{shown(line)} does not start with a time")
    _add_timed(timed, file, context, _twin_mark)


def _add_timed(
    timed: list[tuple[int, str, str]],
    file: MarkList,
    context: Context,
    make_mark: Callable[[float, str], Annotation],
) -> None:
    file.start_clock_s = stated_start_s((time, text) for _, time, text in timed)
    clock = Clock(file, context)
    for line_number, time, text in timed:
        try:
            onset_s = clock.elapsed_s(required_clock_s(time), line_number)
            file.add(line_number, make_mark(onset_s, text))
        except RowError as error:
            file.skip(line_number, error)


def _twin_mark(onset_s: float, text: str) -> Annotation:
    """From text such as `RESPIRATORY EVENT - DUR: 21.0 SEC. - HYPOPNEA - DESAT 92.0 %`."""
    words, figures = [], {}
    for part in " ".join(text.split()).split(" - "):
        if figure := _FIGURE.fullmatch(part):
            figures[figure[1].upper()] = figure[2]
        else:
            words.append(part)
    if "DUR" not in figures:
        return Annotation(onset_s, None, text)
    if len(words) > 1 and words[0].upper() == "RESPIRATORY EVENT":
        words = words[1:]
    return Annotation(
        onset_s,
        optional_number(figures["DUR"], "duration"),
        " - ".join(words),
        None,
        number(figures.get("MIN", figures.get("DESAT"))),
        number(figures.get("DROP")),
    )


_READERS = {"stg": _add_stages, "sco": _add_events, "log": _add_log, "allscore": _add_all_scores}
