"""Events an hour of usable recording, for a night with no hypnogram.

`usable` says of each second whether it counts. With fewer than `least_s` there is no index.
"""

import numpy as np
import polars as pl

from cohort.schema.indices import APNEAS, RECORDING_DROPS_PERCENT, RESPIRATORY

Values = dict[str, float | None]

_TYPE = pl.col("type")


def respiratory(
    events: pl.DataFrame, usable: np.ndarray, least_s: float, *, has_desaturations: bool
) -> Values:
    counted = {"rei": _TYPE.is_in(RESPIRATORY)}
    for drop in RECORDING_DROPS_PERCENT if has_desaturations else ():
        counted[f"rei{drop}p"] = _TYPE.is_in(APNEAS) | (pl.col("desaturation_percent") >= drop)
    return {
        name: _per_hour(events.filter(counts), usable, least_s) for name, counts in counted.items()
    } | {"breathing_usable_min": float(usable.sum() / 60)}


def legs(events: pl.DataFrame, usable: np.ndarray, least_s: float) -> Values:
    return {
        "avgplm_recording": _per_hour(events.filter("periodic"), usable, least_s),
        "legs_usable_min": float(usable.sum() / 60),
    }


def desaturations(events: pl.DataFrame, usable: np.ndarray) -> Values:
    return {
        f"odi{drop}_recording": _per_hour(events.filter(pl.col("drop_percent") >= drop), usable, 0)
        for drop in RECORDING_DROPS_PERCENT
    }


def _per_hour(events: pl.DataFrame, usable: np.ndarray, least_s: float) -> float | None:
    usable_s = int(usable.sum())
    if usable_s == 0 or usable_s < least_s:
        return None
    second = np.floor(events["onset_s"].to_numpy()).astype(np.intp)
    return 3600 * int(usable[second[(second >= 0) & (second < usable.size)]].sum()) / usable_s
