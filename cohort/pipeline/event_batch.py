"""A batch's events, people's and our detectors', linked, and the variables that count them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import polars as pl

from cohort import schema
from cohort.derive import indices, linking, saturation
from cohort.derive.cautions import detector_findings, event_findings
from cohort.derive.dataset import event_holders
from cohort.derive.keys import HYPNOGRAM, epoch_at, join_hypnograms
from cohort.derive.saturation import SIGNAL
from cohort.derive.scorers import AUTO
from cohort.findings import Finding
from cohort.kernels import oximetry
from cohort.pipeline import detections
from cohort.pipeline.batch import Batch
from cohort.pipeline.event_links import link_events, with_position, with_spans
from cohort.pipeline.event_sources import SENSORS, SOURCES_SCHEMA, Habits, event_sources
from cohort.pipeline.event_time import EventTime, recorded_seconds
from cohort.pipeline.night_seconds import (
    Positions,
    marked_artifacts,
    read_positions,
    read_spo2,
    stack_epochs,
)
from cohort.pipeline.results import Night
from cohort.schema.indices import RESPIRATORY

_TYPE = pl.col("type")
_IS_ORIGINAL = pl.col("scoring") == "original"
_PUBLISHED = frozenset(schema.VARIABLES.schema)


class EventBatch:
    """Each property is made when first asked for, as in `Batch`."""

    def __init__(self, batch: Batch, habits: Habits, position_codes: Mapping[int, str]) -> None:
        self._batch, self._habits, self._settings = batch, habits, batch.settings
        self._findings: list[Finding] = []
        self.spo2: dict[str, np.ndarray] = {}
        # Where the oximeter worked: by its signal, or failing that by the scorers' marks alone.
        self._readable: dict[str, np.ndarray] = {}
        self.usable = {night.night_id: detections.usable_seconds(night) for night in batch.nights}
        self._positions: dict[str, Positions] = {}
        marks = batch.scored_events.filter(_TYPE.is_in(["spo2_artifact", "position"]))
        for night in batch.nights:
            own = marks.filter(pl.col("night_id") == night.night_id)
            if (spo2 := read_spo2(night, own)) is not None:
                self.spo2[night.night_id] = spo2
            has_readings = spo2 is not None and not np.isnan(spo2).all()
            if (readable := spo2 if has_readings else marked_artifacts(night, own)) is not None:
                self._readable[night.night_id] = readable
            if positions := read_positions(night, own, position_codes, self._findings):
                self._positions[night.night_id] = positions

    @cached_property
    def _saturation(self) -> pl.DataFrame:
        """By hypnogram, of the scorers who staged."""
        return self._saturation_of(self.spo2)

    def _saturation_of(self, spo2: Mapping[str, np.ndarray]) -> pl.DataFrame:
        epochs = stack_epochs(
            {night_id: oximetry.by_epoch(values) for night_id, values in spo2.items()},
            oximetry.by_epoch(np.empty(0)),
        )
        least = self._settings.oximetry.min_valid_share
        return saturation.saturation(self._batch.in_bed, epochs.fill_nan(None), least)

    def _is_enough_valid(self, by_hypnogram: pl.DataFrame) -> dict[str, bool]:
        primary = by_hypnogram.filter(_IS_ORIGINAL).join(
            self._batch.facts, on=("night_id", "scorer"), how="semi"
        )
        return dict(primary.select("night_id", pl.col("valid_min").is_not_null()).rows())

    @cached_property
    def _valid_in_sleep(self) -> dict[str, bool]:
        return self._is_enough_valid(self._saturation)

    @cached_property
    def _oximeter_failed(self) -> set[str]:
        """Nights with so much artefact that scored desaturations would be too few as well."""
        enough = {night_id: self._valid_in_sleep.get(night_id, True) for night_id in self._readable}
        if marked := {
            key: value for key, value in self._readable.items() if value is not self.spo2.get(key)
        }:
            enough |= self._is_enough_valid(self._saturation_of(marked))
        return {night_id for night_id, is_enough in enough.items() if not is_enough}

    def _has_spo2(self, night: Night) -> bool:
        """Enough of it is valid: in the primary scorer's sleep, or else in the recording."""
        if night.night_id not in self.spo2:
            return False
        if night.night_id in self._valid_in_sleep:
            return self._valid_in_sleep[night.night_id]
        spo2 = self.spo2[night.night_id]
        valid = ~np.isnan(spo2[recorded_seconds(night)[: spo2.size]])
        return bool(valid.any() and valid.mean() >= self._settings.oximetry.min_valid_share)

    @cached_property
    def sources(self) -> pl.DataFrame:
        channels, scored = self._batch.channels, with_spans(self._batch.scored_events)
        sensed = {
            kind: set(channels.filter(pl.col("role").is_in(roles))["night_id"])
            for kind, roles in SENSORS.items()
        }
        copied = linking.copies_of_events(
            scored.filter(_TYPE == "desaturation"), scored.filter(_TYPE.is_in(RESPIRATORY))
        ).rows()
        rows = [
            row
            for night in self._batch.nights
            for row in event_sources(
                night,
                self._habits,
                self._settings.events,
                detected=self.usable[night.night_id].keys(),
                has_spo2=self._has_spo2(night),
                oximeter_failed=night.night_id in self._oximeter_failed,
                unsensed=self._unsensed(night, sensed),
                copied={source for night_id, source in copied if night_id == night.night_id},
            )
        ]
        return pl.DataFrame(rows, SOURCES_SCHEMA)

    def _unsensed(self, night: Night, sensed: Mapping[str, set[str]]) -> set[str]:
        """The kinds of event that nobody could have seen in the recording."""
        if "recording" not in night.checkpoint.facts:
            return set()
        unsensed = {kind for kind, nights in sensed.items() if night.night_id not in nights}
        breathing = self.usable[night.night_id].get((AUTO, "respiratory"))
        if self._settings.breathing.enabled and (breathing is None or not breathing.any()):
            unsensed.add("respiratory")
        return unsensed

    @cached_property
    def _in_bed(self) -> pl.DataFrame:
        """Of every scorer who has variables, under the stages that each uses."""
        users = self.sources.filter("has_variables").select("night_id", "scorer", "stages_from")
        staged = self._batch.in_bed.rename({"scorer": "stages_from"})
        return staged.join(users, on=("night_id", "stages_from"), maintain_order="left").drop(
            "stages_from"
        )

    @cached_property
    def _linked(self) -> pl.DataFrame:
        nights = self._batch.nights
        found = [
            self._batch.scored_events,
            detections.breathing_events(nights, self.sources),
            detections.leg_movements(nights, self._settings.legs.rules),
        ]
        events = pl.concat(found, how="diagonal_relaxed")
        linked = link_events(events, self.sources, self._readable, self.usable, self._settings)
        return with_position(linked, self._positions)

    @cached_property
    def _detected_desaturations(self) -> pl.DataFrame:
        return detections.desaturations(self.spo2, self._settings.oximetry)

    @cached_property
    def events(self) -> pl.DataFrame:
        """The rows of `events`. Those that we detected take the primary scorer's stages."""
        detected = pl.concat(
            [self._batch.detected_events, self._detected_desaturations], how="diagonal"
        )
        stagers = pl.concat(
            [
                self.sources.select("night_id", source="scorer", scorer="stages_from"),
                self._batch.facts.select("night_id", source=pl.lit(AUTO), scorer="scorer"),
            ]
        ).unique()
        keys = ("night_id", "scorer", "epoch")
        stages = self._batch.stages.select(*keys, "stage")
        in_bed = self._batch.in_bed.filter(_IS_ORIGINAL).select(*keys, "start_s", "end_s")
        return (
            pl.concat([self._linked, with_position(detected, self._positions)], how="diagonal")
            .join(stagers, on=("night_id", "source"), how="left", maintain_order="left")
            .with_columns(epoch=epoch_at(pl.col("onset_s")))
            .join(stages, on=keys, how="left", maintain_order="left")
            .join(in_bed, on=keys, how="left", maintain_order="left")
            .with_columns(
                in_sleep=pl.when(pl.col("scorer").is_not_null()).then(
                    indices.STARTS_IN_SLEEP.fill_null(False)
                )
            )
            .drop("scorer", "epoch", "start_s", "end_s", "periodic_with_respiratory")
        )

    @cached_property
    def _time(self) -> EventTime:
        return EventTime(self.usable, self.spo2, self._positions, self._settings)

    @cached_property
    def _hypnograms(self) -> pl.DataFrame:
        """Each one's sources, denominators and oximetry."""
        oximetry_values = self._saturation.rename({"scorer": "stages_from"})
        return (
            self._time.minutes(self._in_bed)
            .join(self.sources, on=("night_id", "scorer"))
            .join(oximetry_values, on=("night_id", "stages_from", "scoring"), how="left")
        )

    @cached_property
    def variables(self) -> pl.DataFrame:
        hypnograms = self._hypnograms
        counted = self._linked.select(indices.COUNTED_COLUMNS)
        asleep = indices.starting_in_sleep(counted, self._in_bed)
        desaturations = indices.starting_in_sleep(self._odi_events, self._in_bed)
        staged = join_hypnograms(
            hypnograms.select(name for name in hypnograms.columns if name in _PUBLISHED),
            indices.event_indices(asleep, hypnograms),
            saturation.desaturation_indices(desaturations, hypnograms),
            self._time.hypoxic_burden(asleep, hypnograms),
        )
        unstaged = self._time.per_hour_of_recording(
            self._batch.nights, self.sources, counted, self._odi_events
        )
        return pl.concat([staged, unstaged], how="diagonal_relaxed").sort(HYPNOGRAM)

    @cached_property
    def _odi_events(self) -> pl.DataFrame:
        """Under each scorer's name, the desaturations that their ODI counts."""
        columns = ("night_id", "onset_s", "drop_percent", "nadir_percent")
        scored = self._batch.scored_events.filter(_TYPE == "desaturation")
        offered = pl.concat(
            [
                scored.select(*columns, odi_from="source"),
                self._detected_desaturations.select(*columns, odi_from=pl.lit(SIGNAL)),
            ]
        )
        users = self.sources.select("night_id", "odi_from", source="scorer")
        return offered.join(users, on=("night_id", "odi_from"), maintain_order="left")

    @property
    def findings(self) -> list[Finding]:
        """About the events that `dataset` holds, and about what the detectors could not see."""
        original = self.variables.filter(_IS_ORIGINAL)
        primaries = self._batch.facts.select("night_id", primary_scorer="scorer")
        holders = event_holders(
            original, primaries, self._settings.events, self._settings.scoring.primary
        ).select("night_id", scorer="respiratory")
        values = original.join(holders, on=("night_id", "scorer"))
        events = self.events.join(
            holders.rename({"scorer": "source"}), on=("night_id", "source"), how="semi"
        )
        detectors = original.join(
            self.sources.select("night_id", "scorer", "scored_respiratory"),
            on=("night_id", "scorer"),
        )
        return self._findings + event_findings(values, events) + detector_findings(detectors)
