"""Give a batch's events their desaturation, arousal, periodicity and position."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from cohort.derive import linking, scored_legs
from cohort.derive.hypnograms import Hypnograms, InBed
from cohort.derive.intervals import to_ms
from cohort.derive.keys import epoch_at, floats, with_values
from cohort.derive.linking import EventSettings
from cohort.derive.runs import Runs, take_names
from cohort.derive.saturation import SIGNAL
from cohort.derive.scorers import AUTO
from cohort.kernels import oximetry
from cohort.kernels.hypnogram import STAGE_NAMES, UNSCORED
from cohort.pipeline.detections import Usable
from cohort.pipeline.night_seconds import POSITIONS, Positions
from cohort.pipeline.settings import Settings
from cohort.schema.indices import RESPIRATORY

_TYPE = pl.col("type")


def with_spans(events: pl.DataFrame) -> pl.DataFrame:
    end_s = pl.col("onset_s") + pl.col("duration_s").fill_null(0)
    return events.with_row_index("row").with_columns(
        start_ms=to_ms(pl.col("onset_s")), end_ms=to_ms(end_s)
    )


def link_events(
    unlinked: pl.DataFrame,
    sources: pl.DataFrame,
    spo2: Mapping[str, np.ndarray],
    usable: Mapping[str, Usable],
    settings: Settings,
) -> pl.DataFrame:
    """People's events and our detectors' alike. `spo2` and `usable` are by night.

    `spo2` is NaN in artefact. Of a night with no signal, it need only show where that is.
    """
    events = with_spans(unlinked).join(
        sources.rename({"scorer": "source"}), on=("night_id", "source"), maintain_order="left"
    )
    respiratory, arousals, movements, desaturations = (
        events.filter(_TYPE.is_in(types))
        for types in (RESPIRATORY, ["arousal"], ["leg_movement"], ["desaturation"])
    )
    aroused = pl.concat(
        [
            linking.followed_by_arousal(respiratory, arousals, settings.events),
            scored_legs.with_arousal(movements, arousals),
        ]
    )
    can_link = _TYPE.is_in([*RESPIRATORY, "leg_movement"]) & pl.col("arousals_from").is_not_null()
    linked = events.select(
        "row",
        *unlinked.columns,
        arousal=pl.when(can_link).then(pl.col("row").is_in(aroused.implode())),
    )
    for links in (
        scored_legs.periodicity(movements, respiratory, _breaks_ms(usable), settings.legs.rules),
        _desaturations_of(respiratory, desaturations, spo2, settings.events),
    ):
        linked = linked.join(links, on="row", how="left", maintain_order="left")
    return linked.drop("row")


def with_position(events: pl.DataFrame, positions: Mapping[str, Positions]) -> pl.DataFrame:
    onset_s, codes = floats(events["onset_s"]), np.full(events.height, -1, np.int8)
    for (night_id,), own in Runs.of(events, ["night_id"]):
        if night_id in positions:
            codes[own] = positions[night_id].at(onset_s[own])
    return events.hstack([take_names(POSITIONS, codes).alias("position")])


def with_stage(
    events: pl.DataFrame,
    stagers: Mapping[tuple[str, str], str | None],
    hypnograms: Hypnograms,
    in_bed: InBed,
) -> pl.DataFrame:
    """Add `stage` and `in_sleep`. By night and source, `stagers` says whose stages count."""
    sources, onset_s = Runs.of(events, ("night_id", "source")), floats(events["onset_s"])
    runs = Runs([(key[0], stagers.get(key), "original") for key in sources.keys], sources.sizes)
    stage = take_names(STAGE_NAMES, hypnograms.stage_at(runs, epoch_at(onset_s)))
    is_staged = pl.Series(runs.spread([key[1] is not None for key in runs.keys], bool))
    in_sleep = pl.Series(in_bed.sleep_stage_at(runs, onset_s) != UNSCORED)
    return events.with_columns(stage=stage, in_sleep=pl.when(is_staged).then(in_sleep))


def _breaks_ms(usable: Mapping[str, Usable]) -> dict[tuple[str, str], np.ndarray]:
    """The seconds in which the detector could not see the legs."""
    return {
        (night_id, AUTO): 1000 * np.flatnonzero(~own[AUTO, "leg_movement"])
        for night_id, own in usable.items()
        if (AUTO, "leg_movement") in own
    }


def _desaturations_of(
    respiratory: pl.DataFrame,
    scored: pl.DataFrame,
    spo2: Mapping[str, np.ndarray],
    settings: EventSettings,
) -> pl.DataFrame:
    """A depth of 0 where there was none, and null where there is no telling."""
    source = pl.col("desaturations_from")
    by_marks, by_signal = (
        respiratory.filter(where).sort("night_id", maintain_order=True)
        for where in (source != SIGNAL, source == SIGNAL)
    )
    marked = linking.scored_candidates(by_marks, scored, settings)
    measured = _falls(by_signal, spo2, settings)
    candidates = [marked, measured.filter(pl.col("drop_percent") > 0).rename({"nadir_s": "fall"})]
    chosen = linking.choose_desaturations(
        pl.concat(candidates, how="diagonal_relaxed"), respiratory, settings
    )
    seen = by_marks["row"].filter(pl.Series(_seen_by_oximeter(by_marks, spo2, settings)))
    known = pl.concat([marked["row"], seen, measured["row"]]).unique().to_frame()
    linked = known.join(chosen, on="row", how="left")
    return linked.with_columns(pl.col("desaturation_percent").fill_null(0))


def _falls(
    respiratory: pl.DataFrame, spo2: Mapping[str, np.ndarray], settings: EventSettings
) -> pl.DataFrame:
    """The fall in the signal after each event, where there is telling."""
    start_s, end_s = (respiratory[name].to_numpy() / 1000 for name in ("start_ms", "end_ms"))
    falls = {name: np.empty(start_s.size) for name in ("drop_percent", "nadir_percent")}
    falls["nadir_s"] = np.empty(start_s.size, np.int64)
    for (night_id,), own in Runs.of(respiratory, ["night_id"]):
        lag_s = settings.desaturation_lag_s
        for name, values in oximetry.fall_after(
            spo2[night_id], start_s[own], end_s[own], lag_s
        ).items():
            falls[name][own] = values
    return with_values(respiratory["row", "start_ms"], falls).drop_nulls()


def _seen_by_oximeter(
    respiratory: pl.DataFrame, spo2: Mapping[str, np.ndarray], settings: EventSettings
) -> np.ndarray:
    """Whether a desaturation could have been marked after each: not all was artefact."""
    end_s, is_seen = respiratory["end_ms"].to_numpy() // 1000, np.ones(respiratory.height, bool)
    for (night_id,), own in Runs.of(respiratory, ["night_id"]):
        if night_id in spo2:
            valid_s = np.flatnonzero(~np.isnan(spo2[night_id]))
            first = np.minimum(end_s[own], spo2[night_id].size - 1)
            stop = end_s[own] + int(settings.desaturation_lag_s) + 1
            is_seen[own] = np.searchsorted(valid_s, stop) > np.searchsorted(valid_s, first)
    return is_seen
