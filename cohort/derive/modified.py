"""`stage_modified` for every scorer of the nights that have the EEG for it."""

import numpy as np
import polars as pl

from cohort.derive.eeg_epochs import is_best, starting_rows
from cohort.derive.hypnograms import stage_codes
from cohort.derive.keys import floats, is_true, with_values
from cohort.derive.runs import ABSENT, EpochIndex, Runs, rows_with, take, take_names
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.hypnogram import STAGE_NAMES, UNSCORED
from cohort.kernels.modification import STEP_NAMES, Features, ModificationSettings, modify

# Which steps changed an epoch, as bits: its name.
_STEPS_BY_BITS = [
    "+".join(name for bit, name in enumerate(STEP_NAMES) if bits >> bit & 1) or None
    for bits in range(2 ** len(STEP_NAMES))
]
# With the value of each in an epoch that is staged and not recorded.
_FEATURES = {
    "orp": np.nan,
    "delta_s": np.nan,
    "markers_measured": False,
    "first_half_s": np.nan,
    "second_half_s": np.nan,
}


def epoch_features(
    epochs: pl.DataFrame,
    primary_epochs: pl.DataFrame,
    primary_events: pl.DataFrame,
    *,
    use_orp: bool,
) -> pl.DataFrame:
    """For the nights that have a primary EEG. A marker on either of its sides counts."""
    nights = Runs.of(primary_epochs, ["night_id"])
    features = rows_with(epochs, ["night_id"], set(nights.keys)).select(
        "night_id",
        "epoch",
        "delta_s",
        orp=pl.when(use_orp).then("orp"),
        markers_measured=pl.col("n_spindles").is_not_null() & pl.col("n_kcomplexes").is_not_null(),
    )
    by_side = EpochIndex.of(features, ["night_id"]).find(nights, primary_epochs["epoch"].to_numpy())
    by_side[~is_best(primary_epochs)] = ABSENT
    rows = take(by_side, starting_rows(primary_events, primary_epochs), ABSENT)
    kind, onset_s = primary_events["type"], floats(primary_events["onset_s"])
    is_marker = is_true((kind == "spindle") | (kind == "k_complex")) & (rows != ABSENT)
    in_first_half = onset_s % EPOCH_S < EPOCH_S / 2
    last_s = {}
    for name, in_half in (("first_half_s", in_first_half), ("second_half_s", ~in_first_half)):
        last_s[name], used = np.full(features.height, np.nan), is_marker & in_half
        np.fmax.at(last_s[name], rows[used], onset_s[used])
    return with_values(features, last_s)


def with_modified(
    stages: pl.DataFrame,
    features: pl.DataFrame,
    arousals: pl.DataFrame,
    orp_cutoff: float,
    settings: ModificationSettings,
) -> pl.DataFrame:
    """Add `stage_modified` and `modified_by`, which are null on a night without `features`.

    Each hypnogram's rows lie together, in the order of their epochs.
    """
    runs, nights = Runs.of(stages, ("night_id", "scorer")), Runs.of(features, ["night_id"])
    rows = EpochIndex(nights, features["epoch"].to_numpy()).find(
        Runs([key[:1] for key in runs.keys], runs.sizes), stages["epoch"].to_numpy()
    )
    arrays = [take(features[name].to_numpy(), rows, filler) for name, filler in _FEATURES.items()]
    codes, spans_s = stage_codes(stages["stage"]), _spans_s(arousals)
    by_step = np.full((1 + len(STEP_NAMES), stages.height), UNSCORED, np.int8)
    for key, own in runs:
        if key[:1] in nights.keys:
            measured = Features(*(array[own] for array in arrays))
            arousals_s = spans_s.get(key, np.empty((0, 2)))
            by_step[0, own] = codes[own]
            by_step[1:, own] = modify(codes[own], measured, arousals_s, orp_cutoff, settings)
    bits = 2 ** np.arange(len(STEP_NAMES)) @ (by_step[1:] != by_step[:-1])
    return stages.with_columns(
        stage_modified=take_names(STAGE_NAMES, by_step[-1]),
        modified_by=take_names(_STEPS_BY_BITS, bits),
    )


def _spans_s(arousals: pl.DataFrame) -> dict[tuple[str, ...], np.ndarray]:
    end_s = pl.col("onset_s") + pl.col("duration_s").fill_null(0)
    ordered = arousals.select("night_id", "source", "onset_s", end_s=end_s).sort(
        "night_id", "source"
    )
    spans_s = ordered["onset_s", "end_s"].to_numpy()
    return {key: spans_s[own] for key, own in Runs.of(ordered, ("night_id", "source"))}
