"""What every scoring reader is given, what it returns, and the limits that they share."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.recording import Annotation, Recording
from cohort.formats.tables import TableSettings
from cohort.formats.text import read_text

MAX_TIME_S = 31 * 86_400
MAX_MARKS = 200_000
MAX_FILE_BYTES = 32 * 2**20
# With more of its rows unreadable than this, a file is probably not what we take it for.
MAX_SKIPPED_SHARE = 0.1

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_NOT_GIVEN = frozenset({"", ".", "-", "na", "n/a", "#n/a", "nan", "null", "none"})


@dataclass(frozen=True)
class Context:
    """What a reader knows of the night, apart from its own file."""

    recording: Recording | None
    # The clock time of time 0: the recording's, or else that of another of the scorer's files.
    start_clock_s: float | None
    epoch_s: float
    tables: TableSettings

    @property
    def duration_s(self) -> float | None:
        """None for a night without signals."""
        if self.recording is None or not self.recording.signals:
            return None
        return self.recording.duration_s or None


@dataclass
class ScoringFile:
    """One file's marks, with labels as it spells them and times from the recording's start."""

    name: str
    marks: list[Annotation] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    # The clock time of time 0, where the file states it.
    start_clock_s: float | None = None
    # The meaning of bare stage numbers, where the format fixes it.
    stage_codes: str | None = None
    # Times come from the order of lines, so that a stray line would shift every stage.
    by_position: bool = False
    # A technician's remarks may stand among the marks.
    has_notes: bool = False
    lights_only: bool = False


class RowError(ValueError):
    """One row cannot be read. The text says why, and reads on from "line N: "."""


class MarkList(ScoringFile):
    """A scoring file as it is being read, which checks each row and counts those it skips."""

    def __init__(self, path: Path, row_word: str = "line") -> None:
        super().__init__(path.name)
        self._row_word = row_word
        self._n_skipped = 0
        self._first_skipped = ""

    def add(self, row: int, mark: Annotation) -> None:
        duration_s = mark.duration_s or 0.0
        if not within_limits(mark):
            raise InputError(
                f"{self.name}, {self._row_word} {row}: an onset of {mark.onset_s:g} s with a "
                f"duration of {duration_s:g} s is past the limit of {MAX_TIME_S // 86_400} days. "
                "Times must be seconds from the start of the recording.",
                "scoring_limit",
            )
        if duration_s < 0:
            self.skip(row, f"the duration is negative ({duration_s:g} s)")
        else:
            self.marks.append(mark)
            check_count(self.name, len(self.marks))

    def skip(self, row: int, reason: object) -> None:
        self._first_skipped = self._first_skipped or f"{self._row_word} {row}: {reason}"
        self._n_skipped += 1

    def finish(self) -> ScoringFile:
        if not self._n_skipped:
            return self
        n_rows = self._n_skipped + len(self.marks)
        summary = (
            f"{self.name}: {self._n_skipped} of {n_rows} rows cannot be read, "
            f"first {self._first_skipped}."
        )
        if not self.marks or self._n_skipped > max(1, MAX_SKIPPED_SHARE * n_rows):
            raise InputError(f"{summary} Correct or remove them.", "unreadable_scoring")
        message = f"{summary} They are left out: correct them to have them count."
        self.findings.append(Finding("warning", "scoring_rows_skipped", message))
        return self

    def read_lines(self, path: Path, context: Context) -> list[str]:
        text, findings = read_text(path, context.tables.encoding)
        self.findings += findings
        check_count(self.name, text.count("\n") // 2)
        return text.split("\n")


def within_limits(mark: Annotation) -> bool:
    # Written so that NaN fails.
    return abs(mark.onset_s) + abs(mark.duration_s or 0.0) <= MAX_TIME_S


def check_count(name: str, n_marks: int) -> None:
    if n_marks > MAX_MARKS:
        raise InputError(
            f"{name} has more than {MAX_MARKS:,} marks, which is the limit. "
            "Give one night's stages and events in a file.",
            "scoring_limit",
        )


def check_size(path: Path) -> None:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{path.name} is larger than {MAX_FILE_BYTES // 2**20} MB, the limit for a scoring "
            "file. Give one night's stages and events in a file.",
            "scoring_limit",
        )


def is_blank(text: str | None) -> bool:
    return text is None or text.strip().casefold() in _NOT_GIVEN


def number(text: str | None) -> float | None:
    """A number with a decimal point or comma, or None. These formats never group thousands."""
    if text is None or len(text) > 64 or not _NUMBER.fullmatch(text := text.strip()):
        return None
    return float(text.replace(",", "."))


def required_number(text: str | None, what: str) -> float:
    if (value := number(text)) is None:
        raise RowError(f"the {what} {shown(text or '')} is not a number")
    return value


def optional_number(text: str | None, what: str) -> float | None:
    return None if is_blank(text) else required_number(text, what)


def shown(text: str) -> str:
    """A file's text, short and printable enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def shown_counts(counts: Counter[str], n_shown: int = 12) -> str:
    listed = ", ".join(f"{shown(label)} ({count})" for label, count in counts.most_common(n_shown))
    return listed if len(counts) <= n_shown else f"{listed} and {len(counts) - n_shown} more"
