"""An EDF+ file that holds a night's annotations apart from its signals."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from cohort.findings import Finding
from cohort.formats.edf import read_annotations, read_recording
from cohort.formats.edf_fields import REMOVED_DATE
from cohort.formats.recording import Recording
from cohort.formats.scoring.clock import DAY_S, between_s, clock_text
from cohort.formats.scoring.marks import Context, MarkList, ScoringFile


def read_edf_plus(path: Path, context: Context) -> ScoringFile:
    file = MarkList(path, row_word="annotation")
    header, _ = read_recording(path)
    annotations, findings = read_annotations(path)
    file.findings += findings
    file.has_notes = True
    if context.start_clock_s is None:
        file.start_clock_s = header.start_clock_s
    shift_s = _shift_s(header, file, context)
    for position, mark in enumerate(annotations, 1):
        file.add(position, replace(mark, onset_s=round(mark.onset_s + shift_s, 7)))
    return file.finish()


def _shift_s(header: Recording, file: ScoringFile, context: Context) -> float:
    """How long after the recording the file starts, where the two headers can be believed."""
    recording = context.recording
    if recording is None or context.duration_s is None:
        return 0.0
    if header.start_clock_s is None or recording.start_clock_s is None:
        message = f"{file.name} or its recording has no start time. They are taken to be the same."
        file.findings.append(Finding("info", "scoring_start_assumed", message))
        return 0.0
    shift_s = between_s(recording.start_clock_s, header.start_clock_s)
    days = _days_apart(recording.start_date, header.start_date)
    if days is not None:
        shift_s = days * DAY_S + header.start_clock_s - recording.start_clock_s
    # Without dates to confirm it, midnight is what a writer puts when it has no time to give.
    placeholder = days is None and 0 in (header.start_clock_s, recording.start_clock_s)
    plausible = abs(shift_s) < context.duration_s and not placeholder
    if header.start_clock_s == recording.start_clock_s and not plausible:
        return 0.0
    starts = (
        f"{file.name} starts at {clock_text(header.start_clock_s)}, and its recording at "
        f"{clock_text(recording.start_clock_s)}{' on another day' if days else ''}."
    )
    if not plausible:
        message = (
            f"{starts} That is not plausible, so its times are counted from the recording's "
            "start. Check that the two files belong together."
        )
        file.findings.append(Finding("warning", "scoring_start_differs", message))
        return 0.0
    if shift_s:
        message = f"{starts} Its times are moved by {shift_s:+g} s."
        file.findings.append(Finding("warning", "scoring_shifted", message))
    return shift_s


def _days_apart(first: date | None, second: date | None) -> int | None:
    if first is None or second is None or REMOVED_DATE in (first, second):
        return None
    return (second - first).days
