"""One scorer's files for one night, as a hypnogram, events and lights."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.recording import Annotation, Recording
from cohort.formats.scoring.dispatch import read_files
from cohort.formats.scoring.marks import Context, ScoringFile, within_limits
from cohort.formats.tables import TableSettings
from cohort.pipeline.scoring.events import night_events
from cohort.pipeline.scoring.lights import night_lights
from cohort.pipeline.scoring.sources import ScoredEvent, Source, interpret
from cohort.pipeline.scoring.stages import night_stages, skipped_gaps
from cohort.profiles.labels import Vocabulary
from cohort.profiles.scoring_settings import ScoringSettings


@dataclass(frozen=True)
class Scoring:
    # int8 for each 30 s from the recording's start, coded as in kernels.hypnogram. None if the
    # scorer gave no stage.
    stages: np.ndarray | None
    # In order of onset.
    events: list[ScoredEvent]
    lights_off_s: float | None
    lights_on_s: float | None
    findings: list[Finding]


def read_scoring(
    paths: Sequence[Path],
    *,
    embedded: Sequence[Annotation] = (),
    recording: Recording | None,
    settings: ScoringSettings,
    tables: TableSettings,
    profile_labels: Mapping[str, str],
    format: str | None = None,
) -> Scoring:
    """Read one scorer's files, or raise InputError.

    `embedded` are the signal EDF's own annotations. They give the stages, each kind of event and
    the lights only where the files do not. `format` overrides what a file's name and head suggest.
    """
    start_clock_s = recording.start_clock_s if recording else None
    context = Context(recording, start_clock_s, settings.epoch_s, tables)
    vocabulary = Vocabulary(settings.labels, profile_labels)
    findings: list[Finding] = []
    sources: list[Source] = []
    for file in read_files(paths, context, format):
        sources.append(interpret(file, vocabulary, settings, findings))
    own = interpret(_as_file(embedded), vocabulary, settings, findings, embedded=True)

    with _blaming_a_cut_file(recording):
        stages = night_stages(sources, own, context.duration_s, settings, findings)
        events = night_events(sources, own, stages, context.duration_s, settings, findings)
    if recording and stages is not None:
        findings += skipped_gaps(stages, recording)
    lights_off_s, lights_on_s = night_lights(sources, own, stages, findings)
    return Scoring(stages, events, lights_off_s, lights_on_s, findings)


@contextmanager
def _blaming_a_cut_file(recording: Recording | None) -> Iterator[None]:
    """A failed night has one finding, which must not blame the scoring for a broken download."""
    try:
        yield
    except InputError as error:
        declared = (recording and recording.n_records_declared) or 0
        if error.code != "scoring_overrun" or not recording or declared <= recording.n_records:
            raise
        raise InputError(
            f"The recording is cut short, with {recording.n_records} of its {declared} records: "
            f"download or copy it again. {error}",
            error.code,
        ) from error


def _as_file(embedded: Sequence[Annotation]) -> ScoringFile:
    """A damaged annotation must not cost the night its signals, or its other scoring."""
    marks = [mark for mark in embedded if within_limits(mark) and (mark.duration_s or 0) >= 0]
    file = ScoringFile("The EDF's own annotations", marks, has_notes=True)
    if n_skipped := len(embedded) - len(marks):
        message = f"{file.name}: {n_skipped} with an impossible time are left out."
        file.findings.append(Finding("warning", "scoring_rows_skipped", message))
    return file
