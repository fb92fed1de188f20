"""The cohort step: from the subjects' joined parts to the tables, and to columns of `dataset`."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from cohort.derive.actigraphy_agreement import (
    limits_of_agreement,
    scorer_reliability,
)
from cohort.findings import Finding, listing
from cohort.pipeline.actigraphy.joins import Wearer
from cohort.pipeline.actigraphy.running import Subjects
from cohort.pipeline.actigraphy.subject import STEP, about
from cohort.pipeline.plan import Plan
from cohort.pipeline.results import Night
from cohort.schema import actigraphy as schema
from cohort.schema.columns import Table
from cohort.store.checkpoints import Checkpoint
from cohort.store.parts import SavedPart
from cohort.store.tables import TableWriter


@dataclass(frozen=True)
class Joined:
    """What the other tables take from actigraphy."""

    # `night_id`, and the summaries of its subject.
    by_night: pl.DataFrame
    # `person`, `actigraphy` and `actigraphy_passed`.
    by_person: pl.DataFrame
    findings: list[Finding]


def wearers_of(plan: Plan, outcomes: Subjects, nights: Sequence[Night]) -> list[Wearer]:
    staged: dict[str, list[Night]] = {}
    for night in nights:
        if night.primary_scorer:
            staged.setdefault(plan.profile.id_key(night.files.subject_id), []).append(night)
    return [
        Wearer(subject_id, checkpoint, staged.get(plan.profile.id_key(subject_id), []))
        for subject_id, checkpoint in sorted(outcomes.checkpoints.items())
    ]


def publish_actigraphy(
    plan: Plan,
    outcomes: Subjects,
    nights: Sequence[Night],
    parts: Sequence[SavedPart],
    writer: TableWriter,
) -> Joined:
    wearers, done = wearers_of(plan, outcomes, nights), [part.summary for part in parts]
    findings = [
        *(outcomes.failures[subject_id] for subject_id in sorted(outcomes.failures)),
        *(about(each.name, finding) for each in wearers for finding in each.checkpoint.findings),
        *(finding for summary in done for finding in summary.findings),
        *_unplaced(wearers),
    ]
    rests, subjects = _gather(done, schema.ACTIGRAPHY_RESTS), _subjects(plan, done)
    compared = schema.ACTIGRAPHY_PSG.conform(_gather(done, schema.ACTIGRAPHY_PSG))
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


def _unplaced(wearers: Sequence[Wearer]) -> list[Finding]:
    names = [each.name for each in wearers if each.nights and not each.checkpoint.facts["overlaps"]]
    message = (
        f"{listing(names)}: actigraphy is not compared with the hypnogram. If they were "
        "recorded together, add a table with subject_id and starttime_psg."
    )
    return [Finding("info", "overlap_unknown", message)] if names else []
