"""Agreement between scorers: counted a batch at a time, and pooled at the end."""

from collections.abc import Iterable, Iterator

import polars as pl

from cohort.derive.agreement import AgreementSettings
from cohort.derive.event_agreement import EventAgreement
from cohort.derive.event_marks import EEG_COUNTS, MarkedNight, leads_by_night, marks_by_night
from cohort.derive.scorers import AUTO
from cohort.derive.stage_agreement import Coded, StageAgreement, coded_hypnograms
from cohort.pipeline.batch import Batch
from cohort.pipeline.event_batch import EventBatch
from cohort.schema.agreement import AGREEMENT, CONFUSION, CONSENSUS_AGREEMENT, CONSENSUS_CONFUSION
from cohort.schema.columns import Table


class Agreement:
    def __init__(self, settings: AgreementSettings) -> None:
        self._stages, self._events = StageAgreement(settings), EventAgreement(settings)
        self.tallies = self._stages.tallies | self._events.tallies

    def add(self, batch: Batch, linked: EventBatch) -> None:
        coded = coded_hypnograms(batch.hypnograms)
        self._stages.add(coded, {night.night_id for night in batch.nights if night.sleep_wake_only})
        self._events.add(_marked_nights(batch, linked, coded))

    def night_tables(self) -> list[tuple[Table, pl.DataFrame]]:
        stages = self._stages
        return [
            _joined(CONFUSION, stages.confusion(pooled=False)),
            _joined(CONSENSUS_AGREEMENT, stages.consensus_night_rows()),
        ]

    def night_rows(self) -> pl.DataFrame:
        """Of `agreement`. They go through `fair` once the whole cohort has been counted."""
        return _joined(AGREEMENT, (*self._stages.night_rows(), *self._events.night_rows()))[1]

    def fair(self, night_rows: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        is_fair = self._events.is_fair()
        return (rows.filter(is_fair) for rows in night_rows)

    def pooled_tables(self, nights: pl.DataFrame) -> list[tuple[Table, pl.DataFrame]]:
        subject = pl.coalesce("subject_id", "night_id").alias("subject_id")
        subjects, stages = dict(nights.select("night_id", subject).rows()), self._stages
        return [
            _joined(
                AGREEMENT, (*stages.pooled_rows(subjects), *self._events.pooled_rows(subjects))
            ),
            _joined(CONFUSION, stages.confusion(pooled=True)),
            _joined(CONSENSUS_AGREEMENT, stages.consensus_pooled_rows(subjects)),
            _joined(CONSENSUS_CONFUSION, stages.consensus_confusion()),
        ]


def _joined(table: Table, frames: Iterable[pl.DataFrame]) -> tuple[Table, pl.DataFrame]:
    """In no order: the writer sorts them, which is too costly to do twice."""
    return table, pl.concat([table.empty(), *frames], how="diagonal_relaxed")


def _marked_nights(batch: Batch, linked: EventBatch, coded: Coded) -> Iterator[MarkedNight]:
    is_eeg, is_detected = pl.col("type").is_in(list(EEG_COUNTS)), pl.col("source") == AUTO
    with_eeg_marks = linked.events.filter(is_eeg, ~is_detected)["night_id"].unique().implode()
    has_eeg_marks = pl.col("night_id").is_in(with_eeg_marks)
    # Detected spindles are most of the events, and are seldom needed.
    events = linked.events.filter(~is_eeg | has_eeg_marks)
    marks = marks_by_night(events, linked.sources, linked.spo2)
    leads = leads_by_night(batch.channel_epochs.filter(has_eeg_marks), batch.channels)
    for night in batch.nights:
        night_id = night.night_id
        yield MarkedNight(
            night_id,
            marks.get(night_id, {}),
            recorded_s=night.duration_s if night.n_epochs else None,
            stages=coded.get((night_id, "original"), {}),
            primary_scorer=night.primary_scorer,
            sleep_wake_only=night.sleep_wake_only,
            leads=leads.get(night_id, ()),
            spo2=linked.spo2.get(night_id),
            usable=linked.usable[night_id],
        )
