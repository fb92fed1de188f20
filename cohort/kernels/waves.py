"""Cut a slow signal into waves, each from one downward zero crossing to the next."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Waves:
    """One entry a wave: a negative half, then a positive half."""

    first_sample: np.ndarray
    onset_s: np.ndarray
    duration_s: np.ndarray
    trough_uv: np.ndarray
    peak_uv: np.ndarray


def find_waves(signal_uv: np.ndarray, rate_hz: float) -> Waves:
    """Crossings are interpolated, so that a duration does not jump by whole samples."""
    negative = signal_uv < 0
    first = np.flatnonzero(negative[1:] & ~negative[:-1]) + 1
    before = signal_uv[first - 1].astype(np.float64)
    crossing_s = (first - 1 + before / (before - signal_uv[first])) / rate_hz
    return Waves(
        first_sample=first[:-1],
        onset_s=crossing_s[:-1],
        duration_s=np.diff(crossing_s),
        trough_uv=np.minimum.reduceat(signal_uv, first)[:-1],
        peak_uv=np.maximum.reduceat(signal_uv, first)[:-1],
    )
