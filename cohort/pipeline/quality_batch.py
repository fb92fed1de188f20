"""The faults and the automatic quality codes of a batch of nights."""

from functools import cached_property

import numpy as np
import polars as pl

from cohort.derive import faults, grades
from cohort.pipeline.batch import Batch
from cohort.pipeline.quality_step import FAULTS, QUALITY
from cohort.pipeline.stacking import gather, stack_nights

_CHANNEL = ("night_id", "channel")
_NO_FAULTS = pl.DataFrame(schema={"night_id": pl.String, **FAULTS})


class QualityBatch:
    def __init__(self, batch: Batch) -> None:
        self._batch = batch

    @cached_property
    def stretches(self) -> pl.DataFrame:
        return faults.stretches(self.bad_epochs)

    @cached_property
    def codes(self) -> pl.DataFrame:
        batch = self._batch
        graded = gather(batch.nights, QUALITY, "graded", _NO_FAULTS.select(_CHANNEL))
        channels = batch.channels.join(
            pl.concat([graded, self._oximeters]), on=_CHANNEL, how="semi"
        )
        usable = grades.usable_time(channels, self.bad_epochs, self._time)
        sleep_wake_only = [night.night_id for night in batch.nights if night.sleep_wake_only]
        return grades.automatic_codes(usable, sleep_wake_only)

    @cached_property
    def _time(self) -> pl.DataFrame:
        return grades.graded_time(self._batch.primary_in_bed, self._batch.facts)

    @cached_property
    def _oximeters(self) -> pl.DataFrame:
        return gather(self._batch.nights, QUALITY, "oximeter", _NO_FAULTS.select(_CHANNEL))

    @cached_property
    def bad_epochs(self) -> pl.DataFrame:
        found = [
            gather(self._batch.nights, QUALITY, "faults", _NO_FAULTS),
            faults.from_eeg_flags(self._batch.channel_epochs),
            self._spo2_faults(),
        ]
        asleep = self._time.filter(pl.col("sleep_s") > 0)
        return faults.one_kind_an_epoch(pl.concat(found, how="diagonal"), asleep)

    def _spo2_faults(self) -> pl.DataFrame:
        readings = self._batch.spo2_readings
        found = {
            night.night_id: faults.from_spo2(readings[night.night_id], night.n_epochs)
            for night in self._batch.nights
            if night.night_id in readings
        }
        template = {"epoch": np.empty(0, np.int32), "kind": np.empty(0, str)}
        return stack_nights(found, template).join(self._oximeters, on="night_id")
