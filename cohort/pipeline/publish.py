"""The cohort steps: from the nights' checkpoints to the published tables."""

from collections.abc import Sequence
from dataclasses import asdict

import polars as pl

from cohort import schema
from cohort.derive.attrition import attrition
from cohort.derive.cautions import POLARITY_SCORE, bed_findings, polarity_findings
from cohort.derive.dataset import assemble_dataset, dataset_variables
from cohort.derive.filters import blank_sleep_wake_only
from cohort.derive.keys import HYPNOGRAM
from cohort.findings import Finding
from cohort.pipeline.actigraphy.running import Subjects
from cohort.pipeline.actigraphy.tables import Joined, publish_actigraphy
from cohort.pipeline.agreement_step import Agreement
from cohort.pipeline.batch import Batch
from cohort.pipeline.cohort_tables import cohort_tables
from cohort.pipeline.evaluation_step import Evaluation
from cohort.pipeline.event_batch import EventBatch
from cohort.pipeline.event_sources import scoring_habits
from cohort.pipeline.narcolepsy_step import Narcolepsy
from cohort.pipeline.orp_step import orp_findings, orp_model
from cohort.pipeline.plan import Plan
from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.quality_batch import QualityBatch
from cohort.pipeline.reliability_step import Reliability
from cohort.pipeline.results import Night, night_rows
from cohort.schema.narcolepsy import HYPNODENSITY_FEATURES
from cohort.store.orp_model import OrpModel
from cohort.store.tables import TableWriter, writing_tables

_NIGHTS_PER_BATCH = 32


def publish(
    plan: Plan,
    nights: Sequence[Night],
    failures: Sequence[Finding],
    subjects: Subjects,
    on_progress: OnProgress,
) -> None:
    orp = orp_model(plan, nights, on_progress)
    counter = Counter("Tables", len(nights), on_progress)
    with writing_tables(plan.output.tables) as writer:
        publisher = _Publisher(plan, nights, orp, writer)
        # With no night at all, one empty batch still gives each table its columns.
        for first in range(0, max(len(nights), 1), _NIGHTS_PER_BATCH):
            batch = Batch(nights[first : first + _NIGHTS_PER_BATCH], plan.settings, orp)
            publisher.add(batch)
            counter.advance(len(batch.nights))
        publisher.finish(failures, publish_actigraphy(plan, subjects, nights, writer))


class _Publisher:
    """Writes the long tables batch by batch, and keeps a few rows a night for the others."""

    def __init__(
        self, plan: Plan, nights: Sequence[Night], orp: OrpModel | None, writer: TableWriter
    ) -> None:
        self._plan, self._nights, self._orp, self._writer = plan, nights, orp, writer
        settings = plan.settings
        self._habits = scoring_habits(nights, settings.events)
        self._position_codes = settings.events.position_codes or plan.profile.position_codes
        self._agreement = Agreement(settings.agreement)
        self._reliability = Reliability(settings.reliability)
        self._evaluation = Evaluation(settings)
        self._narcolepsy = Narcolepsy(settings.narcolepsy, plan.stagers)
        self._findings = [finding for night in nights for finding in night.findings]
        self._variables: list[pl.DataFrame] = []
        self._codes: list[pl.DataFrame] = []
        self._polarity: list[pl.DataFrame] = []

    def add(self, batch: Batch) -> None:
        linked, quality = EventBatch(batch, self._habits, self._position_codes), QualityBatch(batch)
        channels = batch.channels.join(
            batch.polarity, on=("night_id", "channel"), how="left", maintain_order="left"
        )
        scored = channels.with_columns(polarity_score=POLARITY_SCORE).drop("upright", "flipped")
        for table, frame in (
            (schema.CHANNELS, scored),
            (schema.CHANNEL_EPOCHS, batch.channel_epochs.drop("n_kcomplexes_flipped")),
            (schema.EPOCHS, batch.epochs),
            (schema.ORP_SERIES, batch.orp_series),
            (schema.STAGES, batch.stages),
            (schema.EVENTS, linked.events),
            (schema.SIGNAL_FAULTS, quality.stretches),
        ):
            self._writer.append(table, frame)

        variables = batch.variables.join(linked.variables, on=HYPNOGRAM, how="full", coalesce=True)
        self._variables.append(schema.VARIABLES.conform(variables))
        self._codes.append(quality.codes)
        counted = channels.drop_nulls("upright")
        self._polarity.append(counted.select("channel", "role", "inverted", "upright", "flipped"))
        self._findings += linked.findings
        self._findings += bed_findings(batch.hypnograms, batch.bed, batch.variables, batch.facts)
        self._agreement.add(batch, linked)
        self._reliability.add(batch)
        if any(night.models for night in batch.nights):
            self._add_models(batch)

    def _add_models(self, batch: Batch) -> None:
        self._writer.append(schema.HYPNODENSITY, batch.hypnodensity)
        self._evaluation.add(batch)
        features, findings = self._narcolepsy.features(batch.hypnodensity)
        self._writer.append(HYPNODENSITY_FEATURES, features)
        self._findings += findings

    def finish(self, failures: Sequence[Finding], actigraphy: Joined) -> None:
        plan = self._plan
        nights = pl.DataFrame(night_rows(plan, self._nights), schema.NIGHTS.schema)
        variables = blank_sleep_wake_only(pl.concat(self._variables), plan.codes.form)
        dataset = assemble_dataset(
            nights,
            dataset_variables(
                variables, nights, plan.settings.events, plan.settings.scoring.primary
            ),
            plan.codes.form.join(actigraphy.by_night, on="night_id", maintain_order="left"),
            plan.codes.others,
            self._orp.good if self._orp else None,
            plan.settings.filters,
            pl.concat(self._codes),
            plan.codes.refused,
        )
        variables = variables.drop_nulls("scorer")
        summaries, about_summaries = cohort_tables(plan, dataset, actigraphy.by_person)
        evaluated, about_models = self._evaluation.tables(dataset)
        scores, about_scores = self._narcolepsy.tables(dataset)
        findings = [
            *plan.findings,
            *failures,
            *orp_findings(plan, self._nights, self._orp),
            *self._findings,
            *polarity_findings(pl.concat(self._polarity)),
            *about_summaries,
            *actigraphy.findings,
            *about_models,
            *about_scores,
        ]
        for table, frame in (
            (schema.NIGHTS, nights),
            (schema.VARIABLES, variables),
            (schema.DATASET, dataset),
            (schema.ATTRITION, attrition(dataset, plan.settings.filters)),
            (schema.FINDINGS, pl.DataFrame(map(asdict, findings), schema.FINDINGS.schema)),
            *summaries,
            *evaluated,
            *scores,
            *self._agreement.tables(nights),
            *self._reliability.tables(variables, dataset),
        ):
            self._writer.append(table, frame)
