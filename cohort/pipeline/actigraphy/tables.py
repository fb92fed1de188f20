"""The cohort step: from the subjects' checkpoints to the tables, and to columns of `dataset`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from cohort.derive.actigraphy_agreement import (
    against_hypnogram,
    limits_of_agreement,
    scorer_reliability,
    wake_at,
)
from cohort.findings import Finding, listing
from cohort.formats.actigraphy.actigram import DAY_S
from cohort.kernels.eeg import EPOCH_S
from cohort.pipeline.actigraphy.running import Subjects
from cohort.pipeline.actigraphy.subject import STEP, about
from cohort.pipeline.plan import Plan
from cohort.pipeline.results import Night
from cohort.schema import actigraphy as schema
from cohort.schema.columns import Table
from cohort.store.checkpoints import Checkpoint
from cohort.store.tables import TableWriter

_SUBJECTS_PER_BATCH = 32
# An epoch of 120 s starts up to a minute from any moment.
_CLOCK_TOLERANCE_S = 90


@dataclass(frozen=True)
class Joined:
    """What the other tables take from actigraphy."""

    # `night_id`, and the summaries of its subject.
    by_night: pl.DataFrame
    # `person`, `actigraphy` and `actigraphy_passed`.
    by_person: pl.DataFrame
    findings: list[Finding]


def publish_actigraphy(
    plan: Plan, outcomes: Subjects, nights: Sequence[Night], writer: TableWriter
) -> Joined:
    done = [outcomes.checkpoints[subject_id] for subject_id in sorted(outcomes.checkpoints)]
    findings = [outcomes.failures[subject_id] for subject_id in sorted(outcomes.failures)]
    findings += [
        about(each.facts["subject_id"], finding) for each in done for finding in each.findings
    ]
    for first in range(0, len(done), _SUBJECTS_PER_BATCH):
        batch = done[first : first + _SUBJECTS_PER_BATCH]
        writer.append(schema.ACTIGRAPHY_EPOCHS, _gather(batch, schema.ACTIGRAPHY_EPOCHS))
    rests, subjects = _gather(done, schema.ACTIGRAPHY_RESTS), _subjects(plan, done)
    compared = _against_psg(plan, done, nights, findings)
    for table, frame in (
        (schema.ACTIGRAPHY_SUBJECTS, subjects),
        (schema.ACTIGRAPHY_NIGHTS, _gather(done, schema.ACTIGRAPHY_NIGHTS)),
        (schema.ACTIGRAPHY_RESTS, rests),
        (schema.ACTIGRAPHY_PSG, compared),
        (schema.ACTIGRAPHY_LIMITS, limits_of_agreement(compared)),
        (schema.ACTIGRAPHY_RELIABILITY, scorer_reliability(rests)),
    ):
        writer.append(table, frame)
    persons = pl.Series(
        [plan.profile.id_key(each) for each in subjects["subject_id"]], dtype=pl.String
    )
    by_person = subjects.select("actigraphy_passed").with_columns(person=persons, actigraphy=True)
    return Joined(_by_night(plan, subjects, findings), by_person, findings)


def _gather(checkpoints: Sequence[Checkpoint], table: Table) -> pl.DataFrame:
    return pl.concat([table.empty(), *(each.read_table(STEP, table.name) for each in checkpoints)])


def _subjects(plan: Plan, done: Sequence[Checkpoint]) -> pl.DataFrame:
    everyone = pl.Series("subject_id", [task.files.subject_id for task in plan.subjects], pl.String)
    rows = everyone.to_frame().join(
        _gather(done, schema.ACTIGRAPHY_SUBJECTS), on="subject_id", how="left"
    )
    return rows.with_columns(pl.col("status").fill_null("failed"), synthetic=plan.synthetic)


def _by_night(plan: Plan, subjects: pl.DataFrame, findings: list[Finding]) -> pl.DataFrame:
    key = plan.profile.id_key
    ours = {key(subject_id): subject_id for subject_id in subjects["subject_id"]}
    links = pl.DataFrame(
        [(task.files.night_id, ours.get(key(task.files.subject_id))) for task in plan.tasks],
        {"night_id": pl.String, "subject_id": pl.String},
        orient="row",
    )
    if plan.tasks and (alone := sorted(set(ours.values()) - set(links["subject_id"]))):
        message = (
            f"{listing(alone)}: actigraphy but no night, so a row in `actigraphy_subjects` and "
            "none in `dataset`. To join one, name its file after the night's subject_id."
        )
        findings.append(Finding("info", "actigraphy_without_night", message))
    names = [column.name for column in schema.ACTIGRAPHY_SUMMARIES]
    return links.join(subjects, on="subject_id", how="left").select("night_id", *names)


def _against_psg(
    plan: Plan, done: Sequence[Checkpoint], nights: Sequence[Night], findings: list[Finding]
) -> pl.DataFrame:
    staged: dict[str, list[Night]] = {}
    for night in nights:
        if night.primary_scorer:
            staged.setdefault(plan.profile.id_key(night.files.subject_id), []).append(night)
    rows, unplaced = {}, []
    for checkpoint in done:
        subject_id, overlaps = checkpoint.facts["subject_id"], checkpoint.facts["overlaps"]
        own = staged.get(plan.profile.id_key(subject_id), [])
        if own and not overlaps:
            unplaced.append(subject_id)
        for overlap in overlaps if own else ():
            matching = [night for night in own if _starts_there(night, overlap)]
            if len(matching) == 1 and (row := _compare(matching[0], checkpoint, overlap)):
                rows[matching[0].night_id] = row | {"subject_id": subject_id}
            else:
                message = (
                    "Its row of the overlap table does not lead to one staged night that starts "
                    "at the watch's time and shares scored epochs with it, so none is compared. "
                    "Check line, starttime_psg and night_id."
                )
                findings.append(about(subject_id, Finding("warning", "overlap_unusable", message)))
    if unplaced:
        message = (
            f"{listing(unplaced)}: actigraphy is not compared with the hypnogram. If they were "
            "recorded together, add a table with subject_id and starttime_psg."
        )
        findings.append(Finding("info", "overlap_unknown", message))
    table = schema.ACTIGRAPHY_PSG
    return table.conform(pl.DataFrame(list(rows.values()), table.schema))


def _starts_there(night: Night, overlap: dict[str, Any]) -> bool:
    if overlap["epoch"] is None or overlap["night_id"] not in (None, night.night_id):
        return False
    recorded_s = night.checkpoint.facts.get("recording", {}).get("start_clock_s")
    return all(
        abs(_later_s(clock_s, overlap["clock_s"])) <= _CLOCK_TOLERANCE_S
        for clock_s in (overlap["psg_clock_s"], recorded_s)
        if clock_s is not None
    )


def _later_s(clock_s: float, than_s: float) -> float:
    return (clock_s - than_s + DAY_S / 2) % DAY_S - DAY_S / 2


def _compare(
    night: Night, checkpoint: Checkpoint, overlap: dict[str, Any]
) -> dict[str, Any] | None:
    stages = night.table("scorings", "stages")
    if stages is None:
        return None
    onset_s, lights = pl.col("epoch") * EPOCH_S, night.lights
    stages = stages.filter(
        pl.col("scorer") == night.primary_scorer,
        onset_s + EPOCH_S / 2 >= (lights.off_s or 0),
        onset_s + EPOCH_S / 2 < (float("inf") if lights.on_s is None else lights.on_s),
    ).sort("epoch")
    epoch_s = checkpoint.facts["epoch_s"]
    start_s = overlap["epoch"] * epoch_s + _later_s(overlap["psg_clock_s"], overlap["clock_s"])
    wake = checkpoint.read_table(STEP, schema.ACTIGRAPHY_EPOCHS.name)["wake"].cast(pl.Float64)
    ours = wake_at(wake.to_numpy(), epoch_s, start_s + stages["epoch"].to_numpy() * EPOCH_S)
    row = against_hypnogram(ours, (stages["stage"] == "W").cast(pl.Float64).to_numpy())
    return row and row | {"night_id": night.night_id, "start_epoch": overlap["epoch"]}
