"""Agreement between scorers: counted a batch at a time, and pooled at the end."""

from collections.abc import Iterator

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

    def add(self, batch: Batch, linked: EventBatch) -> None:
        coded = coded_hypnograms(batch.hypnograms)
        self._stages.add(coded, {night.night_id for night in batch.nights if night.sleep_wake_only})
        self._events.add(_marked_nights(batch, linked, coded))

    def tables(self, nights: pl.DataFrame) -> list[tuple[Table, pl.DataFrame]]:
        """In no order: the writer sorts them, which is too costly to do twice."""
        subjects = dict(
            nights.select(
                "night_id", pl.coalesce("subject_id", "night_id").alias("subject_id")
            ).rows()
        )
        stages = self._stages
        parts = (
            (AGREEMENT, (*stages.agreement(subjects), *self._events.agreement(subjects))),
            (CONFUSION, stages.confusion()),
            (CONSENSUS_AGREEMENT, stages.consensus_agreement(subjects)),
            (CONSENSUS_CONFUSION, stages.consensus_confusion()),
        )
        return [
            (table, pl.concat([table.empty(), *frames], how="diagonal_relaxed").fill_nan(None))
            for table, frames in parts
        ]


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
