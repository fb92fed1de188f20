"""A worker's joins for one part: its rows of the long tables, and a few a night for the others."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from cohort import schema
from cohort.derive.agreement import to_frames
from cohort.derive.cautions import POLARITY_SCORE, bed_findings
from cohort.derive.keys import HYPNOGRAM
from cohort.derive.staging_analyses import staging_analyses
from cohort.findings import Finding
from cohort.pipeline.agreement_step import Agreement
from cohort.pipeline.batch import Batch
from cohort.pipeline.evaluation_step import Evaluation
from cohort.pipeline.event_batch import EventBatch
from cohort.pipeline.event_sources import Habits
from cohort.pipeline.kernel_batch import kernel_tables
from cohort.pipeline.kernel_files import OwnKernel
from cohort.pipeline.narcolepsy_step import Narcolepsy
from cohort.pipeline.quality_batch import QualityBatch
from cohort.pipeline.results import Night
from cohort.pipeline.settings import Settings
from cohort.pipeline.stagers import Stagers
from cohort.schema.narcolepsy import HYPNODENSITY_FEATURES
from cohort.schema.reliability import STAGING_ANALYSES
from cohort.store.checkpoints import Step
from cohort.store.orp_model import OrpModel
from cohort.store.parts import writing_part
from cohort.store.tables import TableWriter

# The steps of a part's summary.
ROWS, AGREEMENT, EVALUATION, NARCOLEPSY = "rows", "agreement", "evaluation", "narcolepsy"

# A worker's memory grows with a batch's hours, so long recordings go in smaller ones.
_NIGHTS_PER_BATCH = 16
_HOURS_PER_NIGHT = 10


@dataclass(frozen=True)
class JoinInputs:
    """All that the joins know, apart from their nights."""

    settings: Settings
    orp: OrpModel | None
    habits: Habits
    position_codes: Mapping[int, str]
    stagers: Stagers
    kernels: tuple[OwnKernel, ...]


def join_part(inputs: JoinInputs, folder: Path, nights: Iterable[Night]) -> None:
    with writing_part(folder) as (writer, steps):
        joiner = Joiner(inputs, writer)
        for batch in _batches(nights):
            joiner.add(Batch(batch, inputs.settings, inputs.orp))
        steps |= joiner.finish()


def _batches(nights: Iterable[Night]) -> Iterable[list[Night]]:
    batch: list[Night] = []
    size = 0.0
    for night in nights:
        batch.append(night)
        size += max(1, (night.duration_s or 0) / 3600 / _HOURS_PER_NIGHT)
        if size >= _NIGHTS_PER_BATCH:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


class Joiner:
    def __init__(self, inputs: JoinInputs, writer: TableWriter) -> None:
        self._inputs, self._writer = inputs, writer
        settings = inputs.settings
        self._agreement = Agreement(settings.agreement)
        self._evaluation = Evaluation(settings)
        self._narcolepsy = Narcolepsy(settings.narcolepsy, inputs.stagers)
        self._findings: list[Finding] = []
        self._rows: dict[str, list[pl.DataFrame]] = defaultdict(list)

    def add(self, batch: Batch) -> None:
        linked = EventBatch(batch, self._inputs.habits, self._inputs.position_codes)
        quality = QualityBatch(batch)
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
        counted = channels.drop_nulls("upright")
        for name, frame in {
            "variables": schema.VARIABLES.conform(variables),
            "codes": quality.codes,
            "polarity": counted.select("channel", "role", "inverted", "upright", "flipped"),
            "analyses": STAGING_ANALYSES.conform(staging_analyses(batch.stages, batch.epochs)),
        }.items():
            self._rows[name].append(frame)
        self._findings += linked.findings
        self._findings += bed_findings(batch.hypnograms, batch.bed, batch.variables, batch.facts)
        self._agreement.add(batch, linked)
        if any(night.models for night in batch.nights):
            self._add_models(batch)
        if self._inputs.kernels:
            epochs, means = kernel_tables(self._inputs.kernels, batch, quality)
            self._writer.append(schema.KERNEL_EPOCHS, epochs)
            self._rows["kernels"].append(means)

    def _add_models(self, batch: Batch) -> None:
        self._writer.append(schema.HYPNODENSITY, batch.hypnodensity)
        self._evaluation.add(batch)
        features, findings = self._narcolepsy.features(batch.hypnodensity)
        self._writer.append(HYPNODENSITY_FEATURES, features)
        self._findings += findings

    def finish(self) -> dict[str, Step]:
        for table, frame in self._agreement.night_tables():
            self._writer.append(table, frame)
        rows = {name: pl.concat(frames) for name, frames in self._rows.items()}
        return {
            ROWS: Step("", rows | {"agreement": self._agreement.night_rows()}, self._findings),
            AGREEMENT: Step("", to_frames(self._agreement.tallies)),
            EVALUATION: Step("", to_frames(self._evaluation.tallies)),
            NARCOLEPSY: self._narcolepsy.to_step(),
        }
