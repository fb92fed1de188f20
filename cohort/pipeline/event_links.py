"""Give a batch's events their desaturation, arousal, periodicity and position."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from cohort.derive import linking, scored_legs
from cohort.derive.hypnograms import Hypnograms, InBed
from cohort.derive.intervals import to_ms
from cohort.derive.keys import epoch_at, floats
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
    by_marks = respiratory.filter(source != SIGNAL)
    candidates = [linking.scored_candidates(by_marks, scored, settings)]
    known = [candidates[0]["row"], *_seen_by_oximeter(by_marks, spo2, settings)]
    for (night_id,), events in respiratory.filter(source == SIGNAL).group_by("night_id"):
        start_s, end_s = (events[name].to_numpy() / 1000 for name in ("start_ms", "end_ms"))
        falls = oximetry.fall_after(spo2[night_id], start_s, end_s, settings.desaturation_lag_s)
        measured = (
            events.select("row", "start_ms")
            .hstack(pl.DataFrame(falls, nan_to_null=True))
            .drop_nulls()
        )
        known.append(measured["row"])
        candidates.append(measured.filter(pl.col("drop_percent") > 0).rename({"nadir_s": "fall"}))
    chosen = linking.choose_desaturations(
        pl.concat(candidates, how="diagonal_relaxed"), respiratory, settings
    )
    linked = pl.concat(known).unique().to_frame().join(chosen, on="row", how="left")
    return linked.with_columns(pl.col("desaturation_percent").fill_null(0))


def _seen_by_oximeter(
    respiratory: pl.DataFrame, spo2: Mapping[str, np.ndarray], settings: EventSettings
) -> Iterator[pl.Series]:
    """The rows after which a desaturation could have been marked: not all was artefact."""
    for (night_id,), events in respiratory.group_by("night_id"):
        if night_id not in spo2:
            yield events["row"]
            continue
        valid_so_far = np.concatenate([[0], np.cumsum(~np.isnan(spo2[night_id]))])
        end_s = events["end_ms"].to_numpy() // 1000
        first = np.minimum(end_s, valid_so_far.size - 2)
        stop = end_s + int(settings.desaturation_lag_s) + 1
        is_seen = valid_so_far.take(stop, mode="clip") > valid_so_far.take(first, mode="clip")
        yield events["row"].filter(is_seen)
