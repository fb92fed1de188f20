"""The joins for a few dozen nights at once, so that memory does not grow with the cohort."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import polars as pl

from cohort import schema
from cohort.derive import architecture, eeg_epochs, eeg_summaries, modified, orp_summaries
from cohort.derive.eeg_epochs import CHANNEL_EPOCH
from cohort.derive.hypnograms import Hypnograms, InBed
from cohort.derive.keys import Values, with_values
from cohort.derive.runs import Runs, rows_with
from cohort.derive.scorers import AUTO
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.hypnogram import UNSCORED
from cohort.pipeline.measures import ARTIFACTS, KERNELS
from cohort.pipeline.orp_fit import orp_series
from cohort.pipeline.results import Night
from cohort.pipeline.settings import Settings
from cohort.pipeline.slow_steps import OXIMETRY
from cohort.pipeline.stacking import gather
from cohort.pipeline.staging_step import IMPORTS, MODEL_STAGES, STAGING
from cohort.schema.breathing import BREATHING_FEATURES
from cohort.schema.order import in_order
from cohort.schema.signals import EVENT_LINKS
from cohort.store.orp_model import OrpModel

_NO_EVENTS = schema.EVENTS.empty().drop(
    column.name for column in (*EVENT_LINKS, *BREATHING_FEATURES)
)
_DETECTED = ("night_id", "channel", "onset_s", "duration_s", "amplitude_uv", "frequency_hz")
_FLAGS = (*CHANNEL_EPOCH, "missing", "flat", "clipped", "outlier")


class Batch:
    """Each property is a table, made when first asked for from those that it names."""

    def __init__(self, nights: Sequence[Night], settings: Settings, orp: OrpModel | None) -> None:
        self.nights, self.settings, self._orp = nights, settings, orp

    @cached_property
    def facts(self) -> pl.DataFrame:
        rows = [
            (each.night_id, each.primary_scorer, each.n_epochs, each.lights.off_s, each.lights.on_s)
            for each in self.nights
        ]
        columns = {
            "night_id": pl.String,
            "scorer": pl.String,
            "n_epochs": pl.Int32,
            "lights_off_s": pl.Float64,
            "lights_on_s": pl.Float64,
        }
        return pl.DataFrame(rows, columns, orient="row")

    @cached_property
    def channels(self) -> pl.DataFrame:
        return gather(
            self.nights, "channels", "channels", schema.CHANNELS.empty().drop("polarity_score")
        )

    @cached_property
    def stages(self) -> pl.DataFrame:
        empty = schema.STAGES.empty().drop("stage_modified", "modified_by")
        options, use_orp = self.settings.modification, self._orp is not None and self._orp.good
        modifiable = {
            (each.night_id,) for each in self.nights if options.enabled and not each.sleep_wake_only
        }
        features = modified.epoch_features(
            rows_with(self.epochs, ["night_id"], modifiable),
            self.primary_epochs,
            self._primary_events,
            use_orp=use_orp,
        )
        stages = gather(self.nights, "scorings", "stages", empty)
        if any(night.models for night in self.nights):
            by_models = gather(self.nights, MODEL_STAGES, "stages", empty)
            stages = pl.concat([stages, by_models]).sort("night_id", maintain_order=True)
        return modified.with_modified(
            stages, features, self._arousals, self.settings.orp.cutoff, options
        )

    @cached_property
    def hypnodensity(self) -> pl.DataFrame:
        empty = schema.HYPNODENSITY.empty()
        parts = [gather(self.nights, step, "hypnodensity", empty) for step in (STAGING, IMPORTS)]
        return pl.concat(parts).sort(schema.HYPNODENSITY.order)

    @cached_property
    def hypnograms(self) -> pl.DataFrame:
        keys = ("night_id", "scorer", "epoch")
        stages = self.stages
        were_modified = {
            night
            for night, own in Runs.of(stages, ["night_id"])
            if stages["stage_modified"][own].count()
        }
        return pl.concat(
            [
                stages.select(*keys, "stage", scoring=pl.lit("original")),
                rows_with(stages, ["night_id"], were_modified).select(
                    *keys, stage="stage_modified", scoring=pl.lit("modified")
                ),
            ]
        )

    @cached_property
    def orp_series(self) -> pl.DataFrame:
        parts = [
            part for night in self.nights if self._orp for part in orp_series(night, self._orp)
        ]
        return pl.concat([schema.ORP_SERIES.empty(), *parts], how="diagonal")

    @cached_property
    def channel_epochs(self) -> pl.DataFrame:
        """With the K-complexes found upside down, which are not published."""
        empty = schema.CHANNEL_EPOCHS.empty().with_columns(n_kcomplexes_flipped=pl.lit(0))
        flags = gather(self.nights, ARTIFACTS.name, "epochs", empty.select(_FLAGS))
        flags = in_order(eeg_epochs.on_channels(flags, self.channels, "usable"), CHANNEL_EPOCH)
        keys = empty.select(CHANNEL_EPOCH)
        measures = [gather(self.nights, kernel.name, "epochs", keys) for kernel in KERNELS]
        orp = orp_summaries.epoch_means(self._orp_pieces)
        joined = eeg_epochs.join_measures(flags, [orp, *measures])
        return pl.concat([empty, joined], how="diagonal_relaxed", rechunk=True)

    @cached_property
    def _orp_pieces(self) -> orp_summaries.Pieces:
        return orp_summaries.pieces_by_channel(self.orp_series)

    @cached_property
    def primary_epochs(self) -> pl.DataFrame:
        return eeg_epochs.on_channels(self.channel_epochs, self.channels, "primary_eeg")

    @cached_property
    def epochs(self) -> pl.DataFrame:
        return eeg_epochs.combine_sides(self.primary_epochs, self.facts)

    @cached_property
    def scored_events(self) -> pl.DataFrame:
        return gather(self.nights, "scorings", "events", _NO_EVENTS)

    @cached_property
    def _arousals(self) -> pl.DataFrame:
        return self.scored_events.filter(pl.col("type") == "arousal")

    @cached_property
    def detected_events(self) -> pl.DataFrame:
        empty = _NO_EVENTS[_DETECTED]
        found = [
            gather(self.nights, kernel.name, "events", empty).with_columns(
                source=pl.lit(AUTO), type=pl.lit(kernel.event_type)
            )
            for kernel in KERNELS
            if kernel.event_type
        ]
        events = pl.concat(found, how="diagonal", rechunk=True)
        return eeg_epochs.keep_measurable_events(events, self.channel_epochs)

    @cached_property
    def _primary_events(self) -> pl.DataFrame:
        return eeg_epochs.on_channels(self.detected_events, self.channels, "primary_eeg")

    @cached_property
    def spo2_readings(self) -> dict[str, np.ndarray]:
        """By night and second, before the scorers' marks are applied."""
        tables = {night.night_id: night.table(OXIMETRY, "seconds") for night in self.nights}
        return {
            key: own["spo2_percent"].to_numpy() for key, own in tables.items() if own is not None
        }

    @cached_property
    def primaries(self) -> dict[str, str | None]:
        return {night.night_id: night.primary_scorer for night in self.nights}

    @cached_property
    def coded(self) -> Hypnograms:
        return Hypnograms.of(self.hypnograms)

    @cached_property
    def polarity(self) -> pl.DataFrame:
        return eeg_summaries.polarity_counts(self.channel_epochs, self.coded, self.primaries)

    @cached_property
    def bed(self) -> pl.DataFrame:
        lights = self.facts["night_id", "lights_off_s", "lights_on_s"]
        return architecture.time_in_bed(self.coded, lights)

    @cached_property
    def in_bed(self) -> InBed:
        return architecture.epochs_in_bed(self.coded, self.bed)

    @cached_property
    def primary_in_bed(self) -> InBed:
        """Of the primary scorers' original stages."""
        runs = self.in_bed.runs
        is_primary = [own == [self.primaries[night_id], "original"] for night_id, *own in runs.keys]
        return self.in_bed.only(runs.spread(is_primary, bool))

    @cached_property
    def variables(self) -> pl.DataFrame:
        """With a row of no scorer for each night that nobody staged, for `dataset` alone."""
        in_bed = self.in_bed
        pieces = orp_summaries.clean_pieces(in_bed, self._orp_pieces, self.primary_epochs)
        staged = with_values(
            architecture.architecture(in_bed, self.bed, self.settings.sleep),
            architecture.stage_shifts(in_bed)
            | eeg_summaries.by_stage(in_bed, self.epochs)
            | eeg_summaries.spindle_shape(in_bed, self._primary_events)
            | self._orp_profile(in_bed)
            | orp_summaries.after_arousals(in_bed, self._arousals, pieces)
            | orp_summaries.after_awakenings(in_bed, pieces),
        )
        whole = self._unstaged_recordings()
        if not whole.runs.keys:
            return staged
        unstaged = with_values(whole.keys, self._orp_profile(whole)).drop_nulls("orp_bin1")
        return pl.concat([staged, unstaged], how="diagonal")

    def _unstaged_recordings(self) -> InBed:
        """Each as a hypnogram of no scorer, that has every epoch and no stage."""
        staged = {night_id for night_id, *_ in self.in_bed.runs.keys}
        nights = [each for each in self.nights if each.n_epochs and each.night_id not in staged]
        sizes = np.array([night.n_epochs for night in nights], np.intp)
        runs = Runs([(night.night_id, None, "original") for night in nights], sizes)
        epoch = np.arange(sizes.sum()) - runs.spread(runs.first)
        stage, start_s = np.full(epoch.size, UNSCORED, np.int8), epoch * float(EPOCH_S)
        return InBed(runs, epoch, stage, start_s, start_s + EPOCH_S)

    def _orp_profile(self, counted: InBed) -> Values:
        bins = orp_summaries.bins(counted, self.epochs)
        return bins | orp_summaries.right_against_left(counted, self.primary_epochs)
