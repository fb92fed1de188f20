"""A file's scoring format, from its name and its first few lines."""

import re
from pathlib import Path

from cohort.errors import CohortError, InputError
from cohort.formats.edf import read_recording
from cohort.formats.scoring import columns
from cohort.formats.scoring.eannot import HEADING, PADDING
from cohort.formats.scoring.stages_csv import is_stages_header
from cohort.formats.scoring.wsc import WSC_NAME
from cohort.formats.tables import has_columns
from cohort.formats.text import decode, read_start

_BY_EXTENSION = {
    ".eannot": "eannot",
    ".annot": "annot",
    ".xml": "xml",
    ".edf": "edf",
    ".bdf": "edf",
    ".edf.gz": "edf",
    ".bdf.gz": "edf",
}
_TABLE_EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx")
_HEAD_BYTES = 4096
_XML_ROOT = re.compile(r"<(\w+:)?(PSGAnnotation|CMPStudyConfig)\b", re.I)
_STAGE_WORD = re.compile(
    r"(sleep.?)?(stage.?)?(w|a?wake|r|rem|(n|s|nrem)?.?[0-4]|-1|[5-9](\.0*)?|[0-4]\.0*|[?lmu]|"
    r"unscored)",
    re.I,
)
_SECONDS_ROW = re.compile(r"\"?[\d.]+\"?[,;\t] *\"?[\d.,]+\"?[,;\t][^,;\t]*[^\W\d][^,;\t]*")


def looks_like_scoring(path: Path) -> bool:
    """Whether the head of a file is a scoring, and not covariates or actigraphy. Never raises.

    An EDF counts if it has annotations and no other signal.
    """
    try:
        name = format_by_extension(path)
        if name == "xml":
            return _XML_ROOT.search("".join(_head_lines(path))) is not None
        if name == "edf":
            return _is_annotations_alone(path)
        if name is not None or WSC_NAME.search(path.name):
            return path.is_file()
        return path.suffix.lower() in _TABLE_EXTENSIONS and _holds_scoring(path)
    except (OSError, CohortError):
        return False


def format_by_extension(path: Path) -> str | None:
    name = path.name.lower()
    return next((format for end, format in _BY_EXTENSION.items() if name.endswith(end)), None)


def format_of(path: Path) -> str:
    if format := format_by_extension(path):
        return format
    if path.suffix.lower() == ".xlsx":
        return "table"
    lines = _head_lines(path)
    if any(map(is_stages_header, lines[:20])):
        return "stages"
    if WSC_NAME.search(path.name):
        return "wsc"
    if _is_list_of_stages(lines):
        return "eannot"
    if _lacks_header(lines):
        raise InputError(
            f"{path.name} has no header, so its second column may be a duration or an end. "
            "Add a first line such as onset,duration,label.",
            "unreadable_scoring",
        )
    return "table"


def _holds_scoring(path: Path) -> bool:
    labels = [*columns.EVENT, *columns.STAGE]
    if has_columns(path, [columns.ONSET, [*columns.DURATION, *columns.END], labels]):
        return True
    if has_columns(path, [[*columns.ONSET, *columns.EPOCH], labels]):
        return not has_columns(path, [[*columns.NIGHT, "activity"]])
    if path.suffix.lower() == ".xlsx":
        return False
    # A scoring without its header is claimed too, so that the user is told what it lacks.
    lines = _head_lines(path)
    return _is_list_of_stages(lines) or _lacks_header(lines)


def _is_list_of_stages(lines: list[str]) -> bool:
    labels = [line.strip(PADDING) for line in lines if not line.startswith("#")]
    labels = [label for label in labels if label and not HEADING.fullmatch(label)]
    n_stages = sum(_STAGE_WORD.fullmatch(label) is not None for label in labels)
    return 2 * n_stages > len(labels)


def _lacks_header(lines: list[str]) -> bool:
    return bool(lines) and all(_SECONDS_ROW.fullmatch(line[:200]) for line in lines[:5])


def _is_annotations_alone(path: Path) -> bool:
    recording, _ = read_recording(path)
    return not recording.signals


def _head_lines(path: Path) -> list[str]:
    text, _ = decode(read_start(path, _HEAD_BYTES), path, cut_short=True)
    return [line for line in text.split("\n") if line.strip()]
