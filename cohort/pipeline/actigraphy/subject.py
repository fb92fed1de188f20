"""The task that a worker runs for one subject: read, score, and write the checkpoint."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from cohort.derive.scorers import AUTO, MANUAL, panel
from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.actigraphy.actigram import DAY_S, Actigram
from cohort.formats.actigraphy.diary import Entry, day_numbers, place
from cohort.formats.actigraphy.epochs import read_actigram
from cohort.formats.actigraphy.overlap import Overlap
from cohort.formats.tables import TableSettings
from cohort.kernels.actigraphy.rest import marked_spans
from cohort.kernels.actigraphy.settings import ActigraphySettings
from cohort.pipeline.actigraphy.rests import Rest, Row, find_rests, rest_rows
from cohort.pipeline.actigraphy.results import subject_tables
from cohort.pipeline.actigraphy.scored import Scored, score
from cohort.pipeline.failures import failure_of
from cohort.store.checkpoints import Step, write_checkpoint

STEP = "actigraphy"


@dataclass
class SubjectFiles:
    subject_id: str
    # By scorer: files of epochs, and the rows of tables of rests.
    recordings: dict[str, Path] = field(default_factory=dict)
    marked: dict[str, list[Entry]] = field(default_factory=dict)
    diary: list[Entry] = field(default_factory=list)
    overlaps: list[Overlap] = field(default_factory=list)
    # Why the subject must fail, whatever the recording holds.
    problem: Finding | None = None


@dataclass(frozen=True)
class SubjectTask:
    files: SubjectFiles
    settings: ActigraphySettings
    tables: TableSettings
    checkpoint_path: Path
    stamp: str


def run_subject(task: SubjectTask) -> Finding | None:
    """None once the checkpoint is written, or else why the subject failed."""
    return failure_of(lambda: _process(task))


def _process(task: SubjectTask) -> None:
    files, findings = task.files, list[Finding]()
    recordings = _score_recordings(task, findings)
    base = next(iter(recordings.values()))
    rests = dict(_marked_rests(task, recordings, base))
    if not rests:
        rests[AUTO] = rest_rows(base, find_rests(base))
    primary = MANUAL if MANUAL in rests else (panel(rests) or [AUTO])[0]
    scored = recordings.get(primary, base)
    tables, cautions = subject_tables(files.subject_id, scored, rests, primary)
    facts = {
        "subject_id": files.subject_id,
        "epoch_s": scored.actigram.epoch_s,
        "overlaps": [_locate(overlap, scored.actigram, task) for overlap in files.overlaps],
    }
    step = Step(task.stamp, tables, [*findings, *scored.findings, *cautions])
    write_checkpoint(task.checkpoint_path, task.stamp, facts, {STEP: step})


def _score_recordings(task: SubjectTask, findings: list[Finding]) -> dict[str, Scored]:
    """`manual` comes first."""
    paths, recordings = task.files.recordings, dict[str, Scored]()
    for scorer in sorted(paths, key=lambda scorer: (scorer != MANUAL, scorer)):
        actigram, found = read_actigram(paths[scorer], task.tables, task.settings.time_zone)
        findings += found
        for other, scored in recordings.items():
            if not _is_same_recording(actigram, scored.actigram):
                raise InputError(
                    f"{paths[other]} and {paths[scorer]} are named as two scorings of one "
                    "recording, but their times or counts differ. If they are two recordings, "
                    "give each a name with no dot in it.",
                    "ambiguous_files",
                )
        diary = place(task.files.diary, actigram, task.tables.date_order)
        recordings[scorer] = score(actigram, diary, task.settings)
    return recordings


def _is_same_recording(one: Actigram, other: Actigram) -> bool:
    same_times = np.array_equal(one.clock_s, other.clock_s)
    return same_times and not np.nan_to_num(one.activity - other.activity).any()


def _marked_rests(
    task: SubjectTask, recordings: dict[str, Scored], base: Scored
) -> Iterator[tuple[str, list[Row]]]:
    if not task.settings.use_marked_rest:
        return
    for scorer, scored in recordings.items():
        if (rest := scored.actigram.rest) is not None:
            spans = marked_spans(rest, np.isnan(scored.activity), scored.actigram.epoch_s)
            yield scorer, rest_rows(scored, [Rest(*span) for span in spans])
    for scorer, entries in task.files.marked.items():
        scored = recordings.get(scorer, base)
        if scorer in recordings and scored.actigram.rest is not None:
            raise InputError(
                f"{entries[0].path} and {task.files.recordings[scorer]} both hold the rests of "
                f"the scorer {scorer}. Name the first SUBJECT.SCORER.csv, with another scorer.",
                "ambiguous_files",
            )
        yield scorer, rest_rows(scored, _listed_rests(entries, scored.actigram, task.tables))


def _listed_rests(entries: list[Entry], actigram: Actigram, tables: TableSettings) -> list[Rest]:
    rests: list[Rest] = []
    periods = place(entries, actigram, tables.date_order)
    for period, entry in sorted(
        zip(periods, entries, strict=True), key=lambda p: p[0].start_s or 0
    ):
        start = max(actigram.epoch_at(period.start_s or 0), 0)
        end = min(actigram.epoch_at(period.end_s or 0), actigram.clock_s.size)
        if start >= end or (rests and start < rests[-1].end):
            raise InputError(
                f"{entry.path}: the rest of '{entry.day}' is empty, lies outside the recording or "
                "overlaps another. Correct or remove it.",
                "bad_rest",
            )
        rests.append(Rest(start, end))
    return rests


def _locate(overlap: Overlap, actigram: Actigram, task: SubjectTask) -> dict[str, Any]:
    """The epoch nearest to the start of the sleep study, and the watch's clock there."""
    if overlap.line is None:
        text = overlap.start_text
        day = day_numbers([text], overlap.path, actigram, task.tables.date_order)[text]
        epoch = actigram.epoch_at(day * DAY_S + overlap.start_clock_s - actigram.epoch_s / 2)
    else:
        rows = np.flatnonzero(actigram.line == overlap.line)
        if not rows.size or overlap.line < 0:
            return {"night_id": overlap.night_id, "epoch": None}
        epoch = int(rows[0])
    inside = min(max(epoch, 0), actigram.clock_s.size - 1)
    return {
        "night_id": overlap.night_id,
        "epoch": epoch,
        "clock_s": (actigram.clock_at_s(inside) + (epoch - inside) * actigram.epoch_s) % DAY_S,
        "psg_clock_s": overlap.start_clock_s,
    }


def about(subject_id: str, finding: Finding) -> Finding:
    """`findings` has no column for the subject, so the message starts with it."""
    return replace(finding, message=f"Actigraphy of {subject_id}: {finding.message}")
