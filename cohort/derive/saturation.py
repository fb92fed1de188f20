"""Oximetry in sleep (MESA guide, section III)."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from cohort.derive.asleep import Asleep
from cohort.derive.hypnograms import InBed
from cohort.derive.keys import NREM, SLEEP, Values, divide, floats, is_true, only
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.oximetry import LEVELS_PERCENT
from cohort.schema.indices import DROPS_PERCENT

SIGNAL = "spo2_signal"

_BELOW = {f"pctlt{level}": f"below_{level}_s" for level in LEVELS_PERCENT}
_EPOCHS_PER_MINUTE = 60 / EPOCH_S


def saturation(in_bed: InBed, spo2_epochs: Mapping[str, Values], min_valid_share: float) -> Values:
    """From each night's `kernels.oximetry.by_epoch`.

    `valid_min` is null where too little is valid to use, and `spo2_valid_percent` where there is no
    signal or no sleep.
    """
    names = ("valid_s", "sum_percent", "min_percent", *_BELOW.values())
    on_grid = in_bed.nights_on_grid(spo2_epochs, names)
    lowest = on_grid.pop("min_percent")[in_bed.places]
    sums = in_bed.sums_by_minutes(on_grid | {"minutes": np.ones(in_bed.grid.size)})
    valid_s = sums.of("valid_s", SLEEP) * _EPOCHS_PER_MINUTE
    with_signal = {night_id for night_id, own in spo2_epochs.items() if own["valid_s"].size}
    has_signal = np.array([key[0] in with_signal for key in in_bed.runs.keys], bool)
    share = only(has_signal, divide(valid_s, 60 * sums.of("minutes", SLEEP)))
    # The mean of NREM and that of REM, weighted by their minutes.
    states = (NREM, ("REM",))
    means = [divide(sums.of("sum_percent", own), sums.of("valid_s", own)) for own in states]
    minutes = [sums.of("minutes", own) * (sums.of("valid_s", own) > 0) for own in states]
    values = {
        "valid_min": valid_s / 60,
        "avgsat": divide(np.nansum(np.multiply(means, minutes), axis=0), np.add(*minutes)),
        "minsat": in_bed.runs.min(lowest, in_bed.asleep),
        **{
            name: divide(100 * sums.of(seconds, SLEEP), sums.of("valid_s", SLEEP))
            for name, seconds in _BELOW.items()
        },
    }
    enough = (share > 0) & (share >= min_valid_share)
    return {name: only(enough, own) for name, own in values.items()} | {
        "spo2_valid_percent": 100 * share
    }


def desaturation_indices(asleep: Asleep, hypnograms: pl.DataFrame, time: Values) -> Values:
    """`asleep` holds the desaturations that each hypnogram's `odi_from` names."""
    drop, nadir = floats(asleep.events["drop_percent"]), floats(asleep.events["nadir_percent"])
    source = hypnograms["odi_from"]
    minutes = np.where(is_true(source == SIGNAL), time["valid_min"], time["all_min"])
    minutes = only(source.is_not_null().to_numpy(), minutes)
    return {
        f"odi{least}": divide(60 * asleep.count(drop >= least), minutes) for least in DROPS_PERCENT
    } | {
        "avgnadir_desaturations": only(minutes > 0, asleep.mean(nadir, drop >= min(DROPS_PERCENT)))
    }
