"""Type an apnea by the movement of the belts."""

from collections.abc import Sequence

import numpy as np

from cohort.kernels.breathing.falls import Airflow, Fall
from cohort.kernels.breathing.traces import median, n_samples

# Airflow lags behind effort, so the breath that ends an apnea starts in the belts within it.
_AFTER_ONSET, _BEFORE_END = n_samples(1), n_samples(2)


def belts_in_use(belts: Sequence[Airflow], fall: Fall) -> list[Airflow]:
    return [belt for belt in belts if not np.isnan(belt.ratios(fall)).any()]


def effort_features(belts: Sequence[Airflow], fall: Fall) -> dict[str, float]:
    """Of the belt that moves more: the least in the first half, the median, and the last."""
    if not belts:
        return {}
    inner = Fall(fall.onset + _AFTER_ONSET, fall.stop - _BEFORE_END, fall.judged_at)
    ratios = [belt.ratios(inner) for belt in belts]
    return {
        "effort_ratio_first": max(float(own[: own.size // 2 + 1].min()) for own in ratios),
        "effort_ratio": max(median(own) for own in ratios),
        "effort_ratio_last": max(float(own[-1]) for own in ratios),
    }


def origin_by_effort(features: dict[str, float], n_belts: int, absent_ratio: float) -> str | None:
    """One belt can show effort, but it takes both to show that there is none (MESA)."""
    if not n_belts:
        return None
    if features["effort_ratio_first"] >= absent_ratio:
        return "obstructive"
    if n_belts < 2:
        return None
    if features["effort_ratio_last"] >= absent_ratio:
        return "mixed"
    return "central" if features["effort_ratio"] < absent_ratio else "obstructive"
