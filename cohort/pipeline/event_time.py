"""The variables that need a night second by second: usable time, and what is divided by it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from cohort.derive import indices, recording_indices
from cohort.derive.asleep import SECONDS, USABLE_KINDS, Asleep, denominators
from cohort.derive.hypnograms import InBed
from cohort.derive.keys import HYPNOGRAM, Values, divide, floats, is_true
from cohort.derive.runs import Runs
from cohort.derive.saturation import SIGNAL
from cohort.derive.scorers import AUTO, DETECTORS
from cohort.kernels.seconds import touched_seconds
from cohort.pipeline.detections import Usable
from cohort.pipeline.night_seconds import Positions, fitted, seconds_by_epoch
from cohort.pipeline.results import Night
from cohort.pipeline.settings import Settings
from cohort.schema import VARIABLES
from cohort.schema.indices import PER_RECORDING, RESPIRATORY, SOURCES, USABLE_TIME

_UNSTAGED = (*HYPNOGRAM, *(column.name for column in (*SOURCES, *USABLE_TIME, *PER_RECORDING)))


def recorded_seconds(night: Night) -> np.ndarray:
    """Whether each second was recorded, within any lights that are known."""
    n_seconds = int(np.ceil(night.duration_s or 0))
    onset_s, duration_s = np.reshape(night.checkpoint.facts.get("segments_s", []), (-1, 2)).T
    middle_s, lights = np.arange(n_seconds) + 0.5, night.lights
    return (
        touched_seconds(onset_s, duration_s, n_seconds)
        & (middle_s >= (lights.off_s or 0))
        & (middle_s < (np.inf if lights.on_s is None else lights.on_s))
    )


@dataclass(frozen=True)
class EventTime:
    """The first three are by night."""

    usable: Mapping[str, Usable]
    spo2: Mapping[str, np.ndarray]
    positions: Mapping[str, Positions]
    settings: Settings

    def minutes(self, in_bed: InBed, hypnograms: pl.DataFrame) -> Values:
        """Each hypnogram's denominators. A detector's hold only the time that it could use."""
        positions = {night_id: each.by_epoch() for night_id, each in self.positions.items()}
        usable = {
            (scorer, kind): by_night
            for scorer in DETECTORS
            for kind in USABLE_KINDS
            if (by_night := self._usable_epochs(scorer, kind))
        }
        least = self.settings.events.min_usable_share
        return denominators(in_bed, hypnograms, positions, usable, least)

    def _usable_epochs(self, scorer: str, kind: str) -> dict[str, Values]:
        """`oximetry` is the time with both usable breathing and valid SpO2."""
        epochs = {}
        for night_id, own in self.usable.items():
            usable = own.get((scorer, "respiratory" if kind == "oximetry" else kind))
            if usable is None:
                continue
            if kind == "oximetry":
                usable = usable & self._valid_spo2(night_id, usable.size)
            positions = self.positions.get(night_id)
            codes = fitted(positions.by_second if positions else np.empty(0), usable.size, -1)
            masks = (usable, usable & (codes == 0), usable & (codes > 0))
            epochs[night_id] = dict(zip(SECONDS, map(seconds_by_epoch, masks), strict=True))
        return epochs

    def _valid_spo2(self, night_id: str, n_seconds: int) -> np.ndarray:
        return fitted(~np.isnan(self.spo2.get(night_id, np.empty(0))), n_seconds, False)

    def hypoxic_burden(self, asleep: Asleep, hypnograms: pl.DataFrame, time: Values) -> Values:
        """Of the respiratory events that start in each hypnogram's sleep."""
        is_respiratory = indices.of_type(asleep, *RESPIRATORY)
        onset_s, duration_s = (
            floats(asleep.events[name])[is_respiratory] for name in ("onset_s", "duration_s")
        )
        known = is_true(hypnograms["scored_respiratory"]) & ~np.isnan(time["valid_min"])
        runs = Runs(hypnograms[HYPNOGRAM].rows(), asleep.count(is_respiratory))
        areas = [
            recording_indices.burden_area(self.spo2[key[0]], onset_s[own], duration_s[own])
            if is_known
            else None
            for (key, own), is_known in zip(runs, known, strict=True)
        ]
        is_detector = hypnograms["scorer"].is_in(DETECTORS).to_numpy()
        minutes = np.where(is_detector, time["oximetry_all_min"], time["valid_min"])
        return {"hypoxic_burden": divide(60 * np.array(areas, float), minutes)}

    def per_hour_of_recording(
        self,
        nights: Sequence[Night],
        sources: pl.DataFrame,
        events: pl.DataFrame,
        desaturations: pl.DataFrame,
    ) -> pl.DataFrame:
        """Rows of `variables` for the scorers who have events, and no stages to count them by."""
        scorers = sources.filter("has_variables", pl.col("stages_from").is_null())
        rows = [
            row
            for night in nights
            if night.primary_scorer is None
            for row in self._unstaged_rows(
                night,
                *(
                    each.filter(night_id=night.night_id)
                    for each in (scorers, events, desaturations)
                ),
            )
        ]
        schema = VARIABLES.schema
        return pl.DataFrame(rows, {name: schema[name] for name in _UNSTAGED})

    def _unstaged_rows(
        self, night: Night, scorers: pl.DataFrame, events: pl.DataFrame, desaturations: pl.DataFrame
    ) -> Iterator[dict[str, Any]]:
        recorded = recorded_seconds(night)
        valid = recorded & self._valid_spo2(night.night_id, recorded.size)
        least_s = self.settings.events.min_usable_share * recorded.sum()
        for row in scorers.iter_rows(named=True):
            own = events.filter(source=row["scorer"])
            values: recording_indices.Values = {}
            if row["scored_respiratory"]:
                usable = recorded & self._seen(row, "respiratory")
                values |= recording_indices.respiratory(
                    own, usable, least_s, has_desaturations=row["desaturations_from"] is not None
                )
                if (spo2 := self.spo2.get(night.night_id)) is not None:
                    values |= recording_indices.hypoxic_burden(own, spo2, usable, valid, least_s)
            if row["scored_leg_movement"]:
                values |= recording_indices.legs(
                    own, recorded & self._seen(row, "leg_movement"), least_s
                )
            if row["odi_from"] is not None:
                values |= recording_indices.desaturations(
                    desaturations.filter(source=row["odi_from"]),
                    valid if row["odi_from"] == SIGNAL else recorded,
                )
            yield row | values | {"scoring": "original"}

    def _seen(self, row: Mapping[str, Any], kind: str) -> np.ndarray | bool:
        """A person could see no more than the detector in a sensor that had come off."""
        usable = self.usable[row["night_id"]]
        return usable.get((row["scorer"], kind), usable.get((AUTO, kind), True))
