"""Luna's `.eannot`, and any file like it: one label a line, one line an epoch."""

import math
import re
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.recording import Annotation
from cohort.formats.scoring.marks import Context, MarkList, ScoringFile, is_blank

HEADING = re.compile(r"(sleep[ _]?)?stages?|labels?|hypnogram|annotations?|sep=", re.I)
# A spreadsheet adds these around a lone column.
PADDING = " \t\xa0\"',;"


def read_eannot(path: Path, context: Context) -> ScoringFile:
    file = MarkList(path)
    file.by_position = True
    lines = [
        (line_number, line.strip(PADDING))
        for line_number, line in enumerate(file.read_lines(path, context), 1)
        if not line.lstrip().startswith("#") or is_blank(line)
    ]
    for epoch, (line_number, label) in enumerate(_epoch_lines(lines, file, context)):
        label = "?" if is_blank(label) else label
        file.add(line_number, Annotation(epoch * context.epoch_s, context.epoch_s, label))
    return file.finish()


def _epoch_lines(
    lines: list[tuple[int, str]], file: ScoringFile, context: Context
) -> list[tuple[int, str]]:
    """The lines that stand for epochs. An empty one may or may not, which moves all after it."""
    filled = [index for index, (_, label) in enumerate(lines) if label]
    first = 0
    if filled and HEADING.fullmatch(lines[filled[0]][1]):
        first = filled.pop(0) + 1
    if not filled:
        return []
    with_empty = lines[first : filled[-1] + 1]
    without_empty = [lines[index] for index in filled]
    double_spaced = len(filled) > 2 and filled == list(range(filled[0], filled[-1] + 1, 2))
    if len(with_empty) == len(without_empty) or double_spaced:
        return without_empty

    first_empty = next(line_number for line_number, label in with_empty if not label)
    fitting = [option for option in (without_empty, with_empty) if _fits(len(option), context)]
    only_leading = filled[-1] - filled[0] + 1 == len(filled)
    if not fitting and not only_leading:
        raise InputError(
            f"{file.name}, line {first_empty} is empty, which may or may not stand for an epoch. "
            "Delete empty lines, or write ? for an unscored epoch.",
            "ambiguous_scoring",
        )
    chosen = fitting[0] if fitting else without_empty
    message = (
        f"{file.name} has {len(with_empty) - len(without_empty)} empty line(s), first line "
        f"{first_empty}. They are {'unscored epochs' if chosen is with_empty else 'passed over'}"
        f"{', as the scoring then has the length of the recording' if fitting else ''}."
    )
    file.findings.append(Finding("warning", "scoring_empty_lines", message))
    return chosen


def _fits(n_epochs: int, context: Context) -> bool:
    if context.duration_s is None:
        return False
    recorded = context.duration_s / context.epoch_s
    return math.floor(recorded) <= n_epochs <= math.ceil(recorded)
