"""The faults and the automatic quality codes of a batch of nights."""

from functools import cached_property

import polars as pl

from cohort.derive import faults, grades
from cohort.pipeline.batch import Batch
from cohort.pipeline.quality_step import FAULTS, QUALITY
from cohort.pipeline.results import gather
from cohort.pipeline.slow_steps import OXIMETRY

_CHANNEL = ("night_id", "channel")
_NO_FAULTS = pl.DataFrame(schema={"night_id": pl.String, **FAULTS})


class QualityBatch:
    def __init__(self, batch: Batch) -> None:
        self._batch = batch

    @cached_property
    def stretches(self) -> pl.DataFrame:
        return faults.stretches(self._bad_epochs)

    @cached_property
    def codes(self) -> pl.DataFrame:
        batch = self._batch
        graded = gather(batch.nights, QUALITY, "graded", _NO_FAULTS.select(_CHANNEL))
        channels = batch.channels.join(
            pl.concat([graded, self._oximeters]), on=_CHANNEL, how="semi"
        )
        usable = grades.usable_time(channels, self._bad_epochs, self._time)
        sleep_wake_only = [night.night_id for night in batch.nights if night.sleep_wake_only]
        return grades.automatic_codes(usable, sleep_wake_only)

    @cached_property
    def _time(self) -> pl.DataFrame:
        batch = self._batch
        primary = batch.in_bed.filter(scoring="original").join(
            batch.facts, on=("night_id", "scorer"), how="semi"
        )
        return grades.graded_time(primary, batch.facts)

    @cached_property
    def _oximeters(self) -> pl.DataFrame:
        return gather(self._batch.nights, QUALITY, "oximeter", _NO_FAULTS.select(_CHANNEL))

    @cached_property
    def _bad_epochs(self) -> pl.DataFrame:
        found = [
            gather(self._batch.nights, QUALITY, "faults", _NO_FAULTS),
            faults.from_eeg_flags(self._batch.channel_epochs),
            *self._spo2_faults(),
        ]
        asleep = self._time.filter(pl.col("sleep_s") > 0)
        return faults.one_kind_an_epoch(pl.concat(found, how="diagonal"), asleep)

    def _spo2_faults(self) -> list[pl.DataFrame]:
        names = dict(self._oximeters.rows())
        return [
            faults.from_spo2(seconds, night.n_epochs).with_columns(
                night_id=pl.lit(night.night_id), channel=pl.lit(names[night.night_id])
            )
            for night in self._batch.nights
            if night.night_id in names and (seconds := night.table(OXIMETRY, "seconds")) is not None
        ]
