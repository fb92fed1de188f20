"""A batch's events, linked, and the variables that count them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import polars as pl

from cohort import schema
from cohort.derive import indices, linking, saturation, scored_legs
from cohort.derive.cautions import event_findings
from cohort.derive.intervals import to_ms
from cohort.derive.keys import HYPNOGRAM, epoch_at, join_hypnograms
from cohort.derive.saturation import SIGNAL
from cohort.derive.scorers import AUTO
from cohort.findings import Finding
from cohort.kernels import oximetry
from cohort.pipeline.batch import Batch
from cohort.pipeline.event_sources import INDEX_KINDS, Habits, event_sources
from cohort.pipeline.night_seconds import Positions, read_positions, read_spo2
from cohort.schema.indices import RESPIRATORY, SOURCES

_FROM = tuple(column.name for column in SOURCES)
_SOURCES_SCHEMA = {
    **dict.fromkeys(("night_id", "scorer", *_FROM), pl.String),
    **dict.fromkeys(
        ("has_variables", "tags_periodic", *(f"scored_{kind}" for kind in INDEX_KINDS)), pl.Boolean
    ),
}
_TYPE = pl.col("type")


class EventBatch:
    """Each property is made when first asked for, as in `Batch`."""

    def __init__(self, batch: Batch, habits: Habits, position_codes: Mapping[int, str]) -> None:
        self._batch, self._habits, self._settings = batch, habits, batch.settings
        self._findings: list[Finding] = []
        self.spo2: dict[str, np.ndarray] = {}
        self._positions: dict[str, Positions] = {}
        marks = batch.scored_events.filter(_TYPE.is_in(["spo2_artifact", "position"]))
        for night in batch.nights:
            own = marks.filter(pl.col("night_id") == night.night_id)
            if (spo2 := read_spo2(night, own)) is not None:
                self.spo2[night.night_id] = spo2
            if positions := read_positions(night, own, position_codes, self._findings):
                self._positions[night.night_id] = positions

    @cached_property
    def _scored(self) -> pl.DataFrame:
        end_s = pl.col("onset_s") + pl.col("duration_s").fill_null(0)
        return self._batch.scored_events.with_row_index("row").with_columns(
            start_ms=to_ms(pl.col("onset_s")), end_ms=to_ms(end_s)
        )

    @cached_property
    def _saturation(self) -> pl.DataFrame:
        """By hypnogram, of the scorers who staged."""
        epochs = _stack(
            {night_id: oximetry.by_epoch(spo2) for night_id, spo2 in self.spo2.items()},
            oximetry.by_epoch(np.empty(0)),
        )
        least = self._settings.oximetry.min_valid_share
        return saturation.saturation(self._batch.in_bed, _with_epochs(epochs).fill_nan(None), least)

    @cached_property
    def sources(self) -> pl.DataFrame:
        channels = self._batch.channels
        lack_legs = set(channels["night_id"]) - set(
            channels.filter(pl.col("role") == "leg")["night_id"]
        )
        too_little = self._saturation.filter(
            pl.col("scoring") == "original", pl.col("valid_min").is_null()
        )
        unusable = set(
            too_little.join(self._batch.facts, on=("night_id", "scorer"), how="semi")["night_id"]
        )
        copied = linking.copies_of_events(
            self._scored.filter(_TYPE == "desaturation"),
            self._scored.filter(_TYPE.is_in(RESPIRATORY)),
        ).rows()
        rows = [
            row
            for night in self._batch.nights
            for row in event_sources(
                night,
                self._habits,
                self._settings.events,
                has_spo2=night.night_id in self.spo2 and night.night_id not in unusable,
                lacks_legs=night.night_id in lack_legs,
                copied={source for night_id, source in copied if night_id == night.night_id},
            )
        ]
        return pl.DataFrame(rows, _SOURCES_SCHEMA)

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
        events = self._scored.join(
            self.sources.rename({"scorer": "source"}),
            on=("night_id", "source"),
            maintain_order="left",
        )
        respiratory, arousals = (
            events.filter(_TYPE.is_in(RESPIRATORY)),
            events.filter(_TYPE == "arousal"),
        )
        movements = events.filter(_TYPE == "leg_movement")
        aroused = pl.concat(
            [
                linking.followed_by_arousal(respiratory, arousals, self._settings.events),
                scored_legs.with_arousal(movements, arousals),
            ]
        )
        periodic = scored_legs.periodic_rows(movements, respiratory)
        can_link = (
            _TYPE.is_in([*RESPIRATORY, "leg_movement"]) & pl.col("arousals_from").is_not_null()
        )
        return self._with_position(
            self._scored.drop("start_ms", "end_ms")
            .with_columns(
                events.select(
                    arousal=pl.when(can_link).then(pl.col("row").is_in(aroused.implode())),
                    periodic=pl.when(_TYPE == "leg_movement").then(
                        pl.col("row").is_in(periodic.implode())
                    ),
                )
            )
            .join(self._desaturations_of(respiratory), on="row", how="left", maintain_order="left")
            .drop("row")
        )

    def _desaturations_of(self, respiratory: pl.DataFrame) -> pl.DataFrame:
        """A depth of 0 where there was none, and null where there is no telling."""
        settings, source = self._settings.events, pl.col("desaturations_from")
        by_marks = respiratory.filter(source != SIGNAL)
        candidates = [
            linking.scored_candidates(
                by_marks, self._scored.filter(_TYPE == "desaturation"), settings
            )
        ]
        known = [by_marks["row"]]
        for (night_id,), events in respiratory.filter(source == SIGNAL).group_by("night_id"):
            start_s, end_s = (
                events["start_ms"].to_numpy() / 1000,
                events["end_ms"].to_numpy() / 1000,
            )
            falls = oximetry.fall_after(
                self.spo2[night_id], start_s, end_s, settings.desaturation_lag_s
            )
            measured = (
                events.select("row", "start_ms")
                .hstack(pl.DataFrame(falls, nan_to_null=True))
                .drop_nulls()
            )
            known.append(measured["row"])
            candidates.append(
                measured.filter(pl.col("drop_percent") > 0).rename({"nadir_s": "fall"})
            )
        chosen = linking.choose_desaturations(
            pl.concat(candidates, how="diagonal_relaxed"), respiratory, settings
        )
        linked = pl.concat(known).to_frame().join(chosen, on="row", how="left")
        return linked.with_columns(pl.col("desaturation_percent").fill_null(0))

    def _with_position(self, events: pl.DataFrame) -> pl.DataFrame:
        template = {"since_s": np.empty(0), "position": pl.Series(dtype=pl.String)}
        runs = _stack(
            {night_id: each.runs() for night_id, each in self._positions.items()}, template
        )
        return (
            events.sort("night_id", "onset_s", maintain_order=True)
            .join_asof(
                runs, left_on="onset_s", right_on="since_s", by="night_id", check_sortedness=False
            )
            .drop("since_s")
        )

    @cached_property
    def _detected_desaturations(self) -> pl.DataFrame:
        settings = self._settings.oximetry
        found = {
            night_id: oximetry.find_desaturations(spo2, settings)
            for night_id, spo2 in self.spo2.items()
        }
        template = dict.fromkeys(
            ("onset_s", "duration_s", "nadir_percent", "drop_percent"), np.empty(0)
        )
        return _stack(found, template).with_columns(
            source=pl.lit(AUTO), type=pl.lit("desaturation")
        )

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
        )
        keys, original = ("night_id", "scorer", "epoch"), pl.col("scoring") == "original"
        in_bed = self._batch.in_bed.filter(original).select(*keys, "start_s", "end_s")
        return (
            pl.concat([self._linked, self._with_position(detected)], how="diagonal")
            .join(stagers, on=("night_id", "source"), how="left", maintain_order="left")
            .with_columns(epoch=epoch_at(pl.col("onset_s")))
            .join(
                self._batch.stages.select(*keys, "stage"),
                on=keys,
                how="left",
                maintain_order="left",
            )
            .join(in_bed, on=keys, how="left", maintain_order="left")
            .with_columns(
                in_sleep=pl.when(pl.col("scorer").is_not_null()).then(
                    indices.STARTS_IN_SLEEP.fill_null(False)
                )
            )
            .drop("scorer", "epoch", "start_s", "end_s")
        )

    @cached_property
    def variables(self) -> pl.DataFrame:
        template = dict.fromkeys(("supine_s", "nonsupine_s"), np.empty(0, np.int64))
        positions = _stack(
            {night_id: each.by_epoch() for night_id, each in self._positions.items()}, template
        )
        oximetry_values = self._saturation.rename({"scorer": "stages_from"})
        hypnograms = (
            self._in_bed.select(HYPNOGRAM)
            .unique()
            .join(self.sources, on=("night_id", "scorer"))
            .join(
                indices.minutes_by_state(self._in_bed, _with_epochs(positions)),
                on=HYPNOGRAM,
                how="left",
            )
            .join(oximetry_values, on=("night_id", "stages_from", "scoring"), how="left")
        )
        return join_hypnograms(
            hypnograms.select(
                name for name in hypnograms.columns if name in schema.VARIABLES.schema
            ),
            indices.event_indices(
                indices.starting_in_sleep(self._linked, self._in_bed), hypnograms
            ),
            saturation.desaturation_indices(self._desaturations_in_sleep(), hypnograms),
        )

    def _desaturations_in_sleep(self) -> pl.DataFrame:
        columns = ("night_id", "onset_s", "drop_percent", "nadir_percent")
        offered = pl.concat(
            [
                self._scored.filter(_TYPE == "desaturation").select(*columns, odi_from="source"),
                self._detected_desaturations.select(*columns, odi_from=pl.lit(SIGNAL)),
            ]
        )
        users = self.sources.select("night_id", "odi_from", source="scorer")
        return indices.starting_in_sleep(
            offered.join(users, on=("night_id", "odi_from"), maintain_order="left"), self._in_bed
        )

    @property
    def findings(self) -> list[Finding]:
        primary = self._batch.facts.select("night_id", "scorer")
        values = self.variables.filter(pl.col("scoring") == "original").join(
            primary, on=("night_id", "scorer")
        )
        events = self.events.join(
            primary.rename({"scorer": "source"}), on=("night_id", "source"), how="semi"
        )
        return self._findings + event_findings(values, events)


def _stack(
    by_night: Mapping[str, Mapping[str, object]], template: Mapping[str, object]
) -> pl.DataFrame:
    """Several nights' arrays as one table. `template` gives it its columns when there are none."""
    frames = [
        pl.DataFrame(dict(columns)).with_columns(night_id=pl.lit(night_id))
        for night_id, columns in [("", template), *by_night.items()]
    ]
    return pl.concat(frames, rechunk=True)


def _with_epochs(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(epoch=pl.int_range(pl.len(), dtype=pl.Int32).over("night_id"))
