"""A night's EEG measures by stage. Only clean epochs in bed count."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from cohort.derive.eeg_epochs import CHANNEL, is_clean
from cohort.derive.hypnograms import Hypnograms, InBed, is_stage
from cohort.derive.keys import Values, divide, epoch_at, floats, is_true, only
from cohort.derive.runs import ABSENT, Runs
from cohort.kernels.band_power import BANDS
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.hypnogram import STAGE_NAMES
from cohort.schema.sleep import STAGE_GROUPS

_EPOCHS_PER_MINUTE = 60 / EPOCH_S
_AS_MEASURED = (
    *("orp", "delta_s"),
    *(name for band in BANDS for name in (f"{band}_power_uv2", f"{band}_relative")),
)
_DENSITIES = {"spindle_density": "n_spindles", "kcomplex_density": "n_kcomplexes"}
_DEEP = ("N2", "N3")


def by_stage(in_bed: InBed, epochs: pl.DataFrame) -> Values:
    measures = {name: floats(epochs[name]) for name in _AS_MEASURED} | {
        name: floats(epochs[count]) * _EPOCHS_PER_MINUTE for name, count in _DENSITIES.items()
    }
    clean = is_clean(epochs)
    values = {name: only(clean, own) for name, own in measures.items()}
    values["clean"] = only(epochs["artifact"].is_not_null().to_numpy(), clean)
    on_grid = in_bed.table_on_grid(epochs, values)
    sums = in_bed.sums(on_grid)
    counts = in_bed.sums({name: ~np.isnan(own) for name, own in on_grid.items()})

    def mean(name: str, stages: tuple[str, ...]) -> np.ndarray:
        return divide(sums.of(name, stages), counts.of(name, stages))

    return {
        f"{name}_{suffix}": mean(name, stages)
        for name in measures
        for suffix, stages in STAGE_GROUPS.items()
    } | {"eeg_clean_percent": 100 * mean("clean", STAGE_NAMES)}


def spindle_shape(in_bed: InBed, primary_events: pl.DataFrame) -> Values:
    names, grid = ("duration_s", "amplitude_uv", "frequency_hz"), in_bed.grid
    epoch = epoch_at(floats(primary_events["onset_s"]))
    places = grid.places(Runs.of(primary_events, ["night_id"]), epoch)
    used = is_true(primary_events["type"] == "spindle") & is_clean(primary_events)
    used &= places != ABSENT
    by_epoch = {
        name: np.bincount(
            places[used], np.nan_to_num(floats(primary_events[name])[used]), grid.size
        )
        for name in names
    }
    sums = in_bed.sums(by_epoch | {"n": np.bincount(places[used], None, grid.size)})
    return {f"spindle_{name}": divide(sums.of(name, _DEEP), sums.of("n", _DEEP)) for name in names}


def polarity_counts(
    channel_epochs: pl.DataFrame, hypnograms: Hypnograms, primaries: Mapping[str, str | None]
) -> pl.DataFrame:
    """By channel: K-complexes in clean N2 and N3 as measured, and with the signal upside down."""
    nights = Runs.of(channel_epochs, ["night_id"])
    keys = [(night_id, primaries[night_id], "original") for (night_id,) in nights.keys]
    stage = hypnograms.stage_at(Runs(keys, nights.sizes), channel_epochs["epoch"].to_numpy())
    return (
        channel_epochs[*CHANNEL, "n_kcomplexes", "n_kcomplexes_flipped"]
        .filter(is_clean(channel_epochs) & is_stage(stage, *_DEEP))
        .group_by(CHANNEL)
        .agg(
            upright=pl.col("n_kcomplexes").sum().cast(pl.Int64),
            flipped=pl.col("n_kcomplexes_flipped").sum().cast(pl.Int64),
        )
    )
