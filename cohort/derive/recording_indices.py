"""Events an hour of usable recording, for a night with no hypnogram.

`usable` says of each second whether it counts. With fewer than `least_s` there is no index.
"""

import numpy as np
import polars as pl

from cohort.kernels.hypoxic_burden import desaturation_area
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


def burden_area(spo2: np.ndarray, onset_s: np.ndarray, duration_s: np.ndarray) -> float | None:
    """None where an event was marked as a point, since its end is then unknown."""
    has_ends = np.nan_to_num(duration_s).all()
    return desaturation_area(spo2, onset_s, onset_s + duration_s) if has_ends else None


def hypoxic_burden(
    events: pl.DataFrame, spo2: np.ndarray, usable: np.ndarray, valid: np.ndarray, least_s: float
) -> Values:
    """`valid` has the seconds with valid SpO2."""
    counted = _starting_in(events.filter(_TYPE.is_in(RESPIRATORY)), usable)
    area = burden_area(spo2, counted["onset_s"].to_numpy(), counted["duration_s"].to_numpy())
    both_s = int((usable & valid).sum())
    if area is None or both_s == 0 or both_s < least_s:
        return {}
    return {"hypoxic_burden_recording": 3600 * area / both_s}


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
    return 3600 * len(_starting_in(events, usable)) / usable_s


def _starting_in(events: pl.DataFrame, usable: np.ndarray) -> pl.DataFrame:
    second = np.floor(events["onset_s"].to_numpy()).astype(np.intp)
    return events.filter(np.pad(usable, 1).take(second + 1, mode="clip"))
