"""The joins for a few dozen nights at once, so that memory does not grow with the cohort."""

from collections.abc import Sequence
from functools import cached_property

import polars as pl

from cohort import schema
from cohort.derive import architecture, eeg_epochs, eeg_summaries, modified, orp_summaries
from cohort.derive.eeg_epochs import CHANNEL_EPOCH
from cohort.derive.keys import join_hypnograms
from cohort.derive.scorers import AUTO
from cohort.pipeline.measures import ARTIFACTS, KERNELS
from cohort.pipeline.orp_fit import orp_series
from cohort.pipeline.results import Night, gather
from cohort.pipeline.settings import Settings
from cohort.pipeline.staging_step import IMPORTS, MODEL_STAGES, STAGING
from cohort.schema.breathing import BREATHING_FEATURES
from cohort.schema.signals import EVENT_LINKS
from cohort.store.orp_model import OrpModel

_NO_EVENTS = schema.EVENTS.empty().drop(
    column.name for column in (*EVENT_LINKS, *BREATHING_FEATURES)
)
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
        modifiable = [
            each.night_id for each in self.nights if options.enabled and not each.sleep_wake_only
        ]
        features = modified.epoch_features(
            self.epochs.filter(pl.col("night_id").is_in(modifiable)),
            self.primary_epochs,
            self.detected_events,
            use_orp=use_orp,
        )
        arousals = self.scored_events.filter(pl.col("type") == "arousal")
        stages = gather(self.nights, "scorings", "stages", empty)
        if any(night.models for night in self.nights):
            by_models = gather(self.nights, MODEL_STAGES, "stages", empty)
            stages = pl.concat([stages, by_models]).sort("night_id", maintain_order=True)
        return modified.with_modified(stages, features, arousals, self.settings.orp.cutoff, options)

    @cached_property
    def hypnodensity(self) -> pl.DataFrame:
        empty = schema.HYPNODENSITY.empty()
        parts = [gather(self.nights, step, "hypnodensity", empty) for step in (STAGING, IMPORTS)]
        return pl.concat(parts).sort(schema.HYPNODENSITY.order)

    @cached_property
    def hypnograms(self) -> pl.DataFrame:
        keys = ("night_id", "scorer", "epoch")
        was_modified = pl.col("stage_modified").is_not_null().any().over("night_id")
        return pl.concat(
            [
                self.stages.select(*keys, "stage", scoring=pl.lit("original")),
                self.stages.filter(was_modified).select(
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
        flags = gather(self.nights, ARTIFACTS.name, "epochs", empty.select(_FLAGS)).join(
            self.channels.filter("usable"), on=("night_id", "channel"), how="semi"
        )
        keys = empty.select(CHANNEL_EPOCH)
        measures = [gather(self.nights, kernel.name, "epochs", keys) for kernel in KERNELS]
        orp = self.orp_series.group_by(CHANNEL_EPOCH).agg(pl.col("orp").mean())
        joined = eeg_epochs.join_measures(flags, [orp, *measures])
        return pl.concat([empty, joined], how="diagonal_relaxed").sort(CHANNEL_EPOCH)

    @cached_property
    def primary_epochs(self) -> pl.DataFrame:
        return eeg_epochs.on_primary(self.channel_epochs, self.channels)

    @cached_property
    def epochs(self) -> pl.DataFrame:
        return eeg_epochs.combine_sides(self.primary_epochs, self.facts)

    @cached_property
    def scored_events(self) -> pl.DataFrame:
        return gather(self.nights, "scorings", "events", _NO_EVENTS)

    @cached_property
    def detected_events(self) -> pl.DataFrame:
        empty = _NO_EVENTS.drop("artifact")
        found = [
            gather(self.nights, kernel.name, "events", empty).with_columns(
                source=pl.lit(AUTO), type=pl.lit(kernel.event_type)
            )
            for kernel in KERNELS
            if kernel.event_type
        ]
        return eeg_epochs.keep_measurable_events(pl.concat(found), self.channel_epochs)

    @cached_property
    def polarity(self) -> pl.DataFrame:
        primary = self.stages.join(self.facts, on=("night_id", "scorer"), how="semi")
        return eeg_summaries.polarity_counts(self.channel_epochs, primary)

    @cached_property
    def bed(self) -> pl.DataFrame:
        lights = self.facts.select("night_id", "lights_off_s", "lights_on_s")
        return architecture.time_in_bed(self.hypnograms, lights)

    @cached_property
    def in_bed(self) -> pl.DataFrame:
        return architecture.epochs_in_bed(self.hypnograms, self.bed)

    @cached_property
    def variables(self) -> pl.DataFrame:
        """With a row of no scorer for each night that nobody staged, for `dataset` alone."""
        in_bed = self.in_bed
        series = eeg_epochs.on_primary(self.orp_series, self.channels)
        pieces = orp_summaries.clean_pieces(series, self.primary_epochs)
        arousals = self.scored_events.filter(pl.col("type") == "arousal")
        staged = join_hypnograms(
            architecture.architecture(in_bed, self.bed, self.settings.sleep),
            architecture.stage_shifts(in_bed),
            eeg_summaries.by_stage(in_bed, self.epochs),
            eeg_summaries.spindle_shape(
                in_bed, eeg_epochs.on_primary(self.detected_events, self.channels)
            ),
            self._orp_profile(in_bed),
            orp_summaries.after_arousals(in_bed, arousals, pieces),
            orp_summaries.after_awakenings(in_bed, pieces),
        )
        unstaged = self.epochs.join(in_bed, on="night_id", how="anti").select(
            "night_id", "epoch", scorer=pl.lit(None, pl.String), scoring=pl.lit("original")
        )
        return pl.concat([staged, self._orp_profile(unstaged)], how="diagonal")

    def _orp_profile(self, counted: pl.DataFrame) -> pl.DataFrame:
        return join_hypnograms(
            orp_summaries.bins(counted, self.epochs),
            orp_summaries.right_against_left(counted, self.primary_epochs),
        )
