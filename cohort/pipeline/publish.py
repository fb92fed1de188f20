"""The cohort steps: from the nights' checkpoints to the published tables."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

import polars as pl

from cohort import schema
from cohort.derive.attrition import attrition
from cohort.derive.cautions import POLARITY_SCORE, bed_findings, polarity_findings
from cohort.derive.dataset import assemble_dataset
from cohort.derive.filters import blank_sleep_wake_only
from cohort.derive.keys import HYPNOGRAM
from cohort.findings import Finding
from cohort.pipeline.batch import Batch
from cohort.pipeline.cohort_tables import cohort_tables
from cohort.pipeline.event_batch import EventBatch
from cohort.pipeline.event_sources import scoring_habits
from cohort.pipeline.orp_step import orp_findings, orp_model
from cohort.pipeline.plan import Plan
from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.quality_batch import QualityBatch
from cohort.pipeline.results import Night, night_rows
from cohort.store.tables import TableWriter, writing_tables

_NIGHTS_PER_BATCH = 32


@dataclass
class _Kept:
    """What outlives a batch: a few rows a night."""

    findings: list[Finding]
    variables: list[pl.DataFrame] = field(default_factory=list)
    codes: list[pl.DataFrame] = field(default_factory=list)
    polarity: list[pl.DataFrame] = field(default_factory=list)


def publish(
    plan: Plan, nights: Sequence[Night], failures: Sequence[Finding], on_progress: OnProgress
) -> None:
    orp = orp_model(plan, nights, on_progress)
    kept = _Kept([*plan.findings, *failures, *orp_findings(plan, nights, orp)])
    kept.findings += [finding for night in nights for finding in night.findings]
    counter = Counter("Tables", len(nights), on_progress)
    habits = scoring_habits(nights, plan.settings.events)
    position_codes = plan.settings.events.position_codes or plan.profile.position_codes
    with writing_tables(plan.output.tables) as writer:
        # With no night at all, one empty batch still gives each table its columns.
        for first in range(0, max(len(nights), 1), _NIGHTS_PER_BATCH):
            batch = Batch(nights[first : first + _NIGHTS_PER_BATCH], plan.settings, orp)
            _write_batch(batch, EventBatch(batch, habits, position_codes), writer, kept)
            counter.advance(len(batch.nights))

        night_table = pl.DataFrame(night_rows(plan, nights), schema.NIGHTS.schema)
        variables = blank_sleep_wake_only(pl.concat(kept.variables), plan.codes.form)
        dataset = assemble_dataset(
            night_table,
            variables,
            plan.codes.form,
            plan.codes.others,
            orp.good if orp else None,
            plan.settings.filters,
            pl.concat(kept.codes),
            _refused_codes(plan),
        )
        kept.findings += polarity_findings(pl.concat(kept.polarity))
        summaries, findings = cohort_tables(plan, dataset)
        kept.findings += findings
        for table, frame in summaries:
            writer.append(table, frame)
        writer.append(schema.NIGHTS, night_table)
        writer.append(schema.VARIABLES, variables.drop_nulls("scorer"))
        writer.append(schema.DATASET, dataset)
        writer.append(schema.ATTRITION, attrition(dataset, plan.settings.filters))
        writer.append(
            schema.FINDINGS, pl.DataFrame(map(asdict, kept.findings), schema.FINDINGS.schema)
        )


def _refused_codes(plan: Plan) -> list[tuple[str, str]]:
    """The night and name of each invalid quality code. Its finding begins with that name."""
    return [
        (finding.night_id, finding.message.split()[0])
        for finding in plan.codes.findings
        if finding.code == "quality_code_invalid" and finding.night_id
    ]


def _write_batch(batch: Batch, linked: EventBatch, writer: TableWriter, kept: _Kept) -> None:
    channels = batch.channels.join(
        batch.polarity, on=("night_id", "channel"), how="left", maintain_order="left"
    )
    scored = channels.with_columns(polarity_score=POLARITY_SCORE).drop("upright", "flipped")
    writer.append(schema.CHANNELS, scored)
    writer.append(schema.CHANNEL_EPOCHS, batch.channel_epochs.drop("n_kcomplexes_flipped"))
    writer.append(schema.EPOCHS, batch.epochs)
    writer.append(schema.ORP_SERIES, batch.orp_series)
    writer.append(schema.STAGES, batch.stages)
    writer.append(schema.EVENTS, linked.events)
    variables = batch.variables.join(linked.variables, on=HYPNOGRAM, how="full", coalesce=True)
    kept.variables.append(schema.VARIABLES.conform(variables))
    kept.findings += linked.findings
    quality = QualityBatch(batch)
    writer.append(schema.SIGNAL_FAULTS, quality.stretches)
    kept.codes.append(quality.codes)
    kept.polarity.append(
        channels.drop_nulls("upright").select("channel", "role", "inverted", "upright", "flipped")
    )
    kept.findings += bed_findings(batch.hypnograms, batch.bed, batch.variables, batch.facts)
