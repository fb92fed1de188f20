"""A batch's events, people's and our detectors', linked, and the variables that count them."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import polars as pl

from cohort import schema
from cohort.derive import indices, linking, saturation
from cohort.derive.asleep import starting_in_sleep
from cohort.derive.cautions import detector_findings, event_findings
from cohort.derive.dataset import event_holders
from cohort.derive.keys import Values, with_values
from cohort.derive.saturation import SIGNAL
from cohort.derive.scorers import AUTO
from cohort.findings import Finding
from cohort.kernels import oximetry
from cohort.pipeline import detections
from cohort.pipeline.batch import Batch
from cohort.pipeline.event_links import link_events, with_position, with_spans, with_stage
from cohort.pipeline.event_sources import SENSORS, SOURCES_SCHEMA, Habits, event_sources
from cohort.pipeline.event_time import EventTime, recorded_seconds
from cohort.pipeline.night_seconds import (
    Positions,
    marked_artifacts,
    read_positions,
    without_artifacts,
)
from cohort.pipeline.results import Night
from cohort.schema.indices import RESPIRATORY
from cohort.schema.order import in_order

_TYPE = pl.col("type")
_IS_ORIGINAL = pl.col("scoring") == "original"
_CAUTIONED = ("night_id", "source", "type", "in_sleep", "desaturation_percent")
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
        artifacts, marked_positions = (
            _by_night(batch.scored_events.filter(name == _TYPE))
            for name in ("spo2_artifact", "position")
        )
        for night in batch.nights:
            night_id = night.night_id
            if (spo2 := batch.spo2_readings.get(night_id)) is not None:
                spo2 = self.spo2[night_id] = without_artifacts(spo2, artifacts[night_id])
            has_readings = spo2 is not None and not np.isnan(spo2).all()
            readable = spo2 if has_readings else marked_artifacts(night, artifacts[night_id])
            if readable is not None:
                self._readable[night_id] = readable
            marks = marked_positions[night_id]
            if positions := read_positions(night, marks, position_codes, self._findings):
                self._positions[night_id] = positions

    @cached_property
    def _saturation(self) -> Values:
        """By hypnogram, of the scorers who staged."""
        return self._saturation_of(self.spo2)

    def _saturation_of(self, spo2: Mapping[str, np.ndarray]) -> Values:
        epochs = {night_id: oximetry.by_epoch(values) for night_id, values in spo2.items()}
        least = self._settings.oximetry.min_valid_share
        return saturation.saturation(self._batch.in_bed, epochs, least)

    def _is_enough_valid(self, values: Values) -> dict[str, bool]:
        """For the nights with a signal, and sleep by the primary scorer."""
        return {
            night_id: not np.isnan(values["valid_min"][number])
            for number, (night_id, *own) in enumerate(self._batch.in_bed.runs.keys)
            if own == [self._batch.primaries[night_id], "original"]
            and not np.isnan(values["spo2_valid_percent"][number])
        }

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
    def _linked(self) -> pl.DataFrame:
        nights = self._batch.nights
        found = [
            self._batch.scored_events,
            detections.breathing_events(nights, self.sources),
            detections.leg_movements(nights, self._settings.legs.rules),
        ]
        events = pl.concat(found, how="diagonal_relaxed")
        linked = link_events(events, self.sources, self._readable, self.usable, self._settings)
        return with_position(in_order(linked, ("night_id", "source", "onset_s")), self._positions)

    @cached_property
    def _detected_desaturations(self) -> pl.DataFrame:
        return detections.desaturations(self.spo2, self._settings.oximetry)

    @cached_property
    def events(self) -> pl.DataFrame:
        """The rows of `events`. Those that we detected take the primary scorer's stages."""
        detected = (self._batch.detected_events, self._detected_desaturations)
        parts = (
            self._linked.drop("periodic_with_respiratory"),
            *(with_position(each, self._positions) for each in detected),
        )
        return pl.concat(map(self._with_stage, parts), how="diagonal")

    def _with_stage(self, events: pl.DataFrame) -> pl.DataFrame:
        stagers = {(night_id, AUTO): name for night_id, name in self._batch.primaries.items()}
        for night_id, source, name in self.sources["night_id", "scorer", "stages_from"].rows():
            stagers[night_id, source] = name
        return with_stage(events, stagers, self._batch.coded, self._batch.in_bed)

    @cached_property
    def _hypnograms(self) -> pl.DataFrame:
        """Of every scorer who has variables: their sources, and the stages that they use."""
        staged = self._batch.in_bed.keys.rename({"scorer": "stages_from"}).with_row_index("staged")
        return self.sources.filter("has_variables").join(
            staged, on=("night_id", "stages_from"), maintain_order="left_right"
        )

    @cached_property
    def variables(self) -> pl.DataFrame:
        hypnograms, in_bed = self._hypnograms, self._batch.in_bed
        timer = EventTime(self.usable, self.spo2, self._positions, self._settings)
        number = hypnograms["staged"].to_numpy()
        time = timer.minutes(in_bed, hypnograms)
        time |= {name: own[number] for name, own in self._saturation.items()}
        counted = self._linked[indices.COUNTED_COLUMNS].filter(_TYPE.is_in(indices.COUNTED_TYPES))
        asleep = starting_in_sleep(counted, hypnograms, in_bed)
        desaturations = starting_in_sleep(self._odi_events, hypnograms, in_bed, "odi_from")
        staged = with_values(
            hypnograms[[name for name in hypnograms.columns if name in _PUBLISHED]],
            {name: own for name, own in time.items() if name in _PUBLISHED}
            | indices.event_indices(asleep, hypnograms, time)
            | saturation.desaturation_indices(desaturations, hypnograms, time)
            | timer.hypoxic_burden(asleep, hypnograms, time),
        )
        unstaged = timer.per_hour_of_recording(
            self._batch.nights, self.sources, counted, self._odi_events
        )
        return pl.concat([staged.hstack(indices.classes(staged)), unstaged], how="diagonal")

    @cached_property
    def _odi_events(self) -> pl.DataFrame:
        """The desaturations that an ODI may count, with the `source` that `odi_from` names."""
        columns = ("night_id", "onset_s", "drop_percent", "nadir_percent")
        scored = self._batch.scored_events.filter(_TYPE == "desaturation")
        return pl.concat(
            [
                scored.select(*columns, "source"),
                self._detected_desaturations.select(*columns, source=pl.lit(SIGNAL)),
            ]
        )

    @property
    def findings(self) -> list[Finding]:
        """About the events that `dataset` holds, and about what the detectors could not see."""
        original = self.variables.filter(_IS_ORIGINAL)
        primaries = self._batch.facts.select("night_id", primary_scorer="scorer")
        holders = event_holders(
            original, primaries, self._settings.events, self._settings.scoring.primary
        ).select("night_id", scorer="respiratory")
        values = original.join(holders, on=("night_id", "scorer"))
        events = (
            self.events[_CAUTIONED]
            .filter(_TYPE.is_in(RESPIRATORY))
            .join(holders.rename({"scorer": "source"}), on=("night_id", "source"), how="semi")
        )
        detectors = original.join(
            self.sources.select("night_id", "scorer", "scored_respiratory"),
            on=("night_id", "scorer"),
        )
        return self._findings + event_findings(values, events) + detector_findings(detectors)


def _by_night(events: pl.DataFrame) -> Mapping[str, pl.DataFrame]:
    none, found = events.clear(), events.partition_by("night_id", as_dict=True)
    return defaultdict(lambda: none, {night_id: own for (night_id,), own in found.items()})
