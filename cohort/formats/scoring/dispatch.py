"""Which reader a scoring file goes to."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from cohort.errors import InputError, did_you_mean
from cohort.findings import Finding
from cohort.formats.scoring.annot import read_annot
from cohort.formats.scoring.clock import between_s, clock_text
from cohort.formats.scoring.detect import format_by_extension, format_of
from cohort.formats.scoring.eannot import read_eannot
from cohort.formats.scoring.edf_plus import read_edf_plus
from cohort.formats.scoring.marks import Context, MarkList, ScoringFile, check_size, shown
from cohort.formats.scoring.nsrr_xml import add_nsrr_marks
from cohort.formats.scoring.profusion_xml import add_profusion_marks
from cohort.formats.scoring.safe_xml import read_tree
from cohort.formats.scoring.stages_csv import read_stages_csv
from cohort.formats.scoring.table import read_scoring_table
from cohort.formats.scoring.wsc import WSC_NAME, read_wsc


def read_files(paths: Sequence[Path], context: Context, format: str | None) -> list[ScoringFile]:
    """One night's files, in order. One that states the start time lends it to those without."""
    files: dict[Path, ScoringFile] = {}
    for path in paths:
        try:
            files[path] = read_file(path, context, format)
        except InputError as error:
            if error.code != "scoring_needs_start":
                raise
            continue
        if context.start_clock_s is None:
            context = replace(context, start_clock_s=files[path].start_clock_s)
    return [files.get(path) or read_file(path, context, format) for path in dict.fromkeys(paths)]


def read_file(path: Path, context: Context, format: str | None) -> ScoringFile:
    if format is not None and format not in _READERS:
        raise InputError(
            f"there is no scoring format '{format}'.{did_you_mean(format, _READERS)}",
            "unknown_scoring_format",
        )
    try:
        name = _format_for(path, format)
        if name != "edf":
            check_size(path)
        return _READERS[name](path, context)
    except OSError as error:
        raise InputError(
            f"{path.name} cannot be read ({error.strerror}). Check the file and its permissions."
        ) from None


def _format_for(path: Path, format: str | None) -> str:
    """A cohort's own text form does not extend to a further scoring in another format."""
    if format in ("table", "stages", "wsc"):
        if format == "wsc" and not WSC_NAME.search(path.name):
            return format_of(path)
        return format_by_extension(path) or format
    return format or format_of(path)


def _read_xml(path: Path, context: Context) -> ScoringFile:
    file = MarkList(path, row_word="event")
    file.stage_codes = "rk"
    root, findings = read_tree(path, context.tables.encoding)
    file.findings += findings
    if root.tag == "psgannotation":
        add_nsrr_marks(root, file)
    elif root.tag == "cmpstudyconfig":
        add_profusion_marks(root, file, context)
    else:
        raise InputError(
            f"{path.name} has the root element {shown(root.tag)}. Give the NSRR's XML "
            "(PSGAnnotation) or Profusion's (CMPStudyConfig), or a table of onset,duration,label.",
            "unknown_scoring_format",
        )
    _compare_starts(file, context)
    return file.finish()


def _read_wsc(path: Path, context: Context) -> ScoringFile:
    file = read_wsc(path, context)
    _compare_starts(file, context)
    return file


def _read_stages(path: Path, context: Context) -> ScoringFile:
    file = None if path.suffix.lower() == ".xlsx" else read_stages_csv(path, context)
    return file or read_scoring_table(path, context)


def _compare_starts(file: ScoringFile, context: Context) -> None:
    if file.start_clock_s is None or context.start_clock_s is None:
        return
    if abs(between_s(context.start_clock_s, file.start_clock_s)) > 1:
        message = (
            f"{file.name} says that the recording starts at {clock_text(file.start_clock_s)}, not "
            f"{clock_text(context.start_clock_s)}. Its times are counted from the latter. "
            "Check that the files belong together."
        )
        file.findings.append(Finding("warning", "scoring_start_differs", message))


_READERS: dict[str, Callable[[Path, Context], ScoringFile]] = {
    "table": read_scoring_table,
    "eannot": read_eannot,
    "annot": read_annot,
    "xml": _read_xml,
    "edf": read_edf_plus,
    "wsc": _read_wsc,
    "stages": _read_stages,
}
