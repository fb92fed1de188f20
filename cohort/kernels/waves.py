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
    return find_waves_both_ways(signal_uv, rate_hz)[0]


def find_waves_both_ways(signal_uv: np.ndarray, rate_hz: float) -> tuple[Waves, Waves]:
    """Those of the signal, and of the signal upside down: the same halves, paired the other way.

    Crossings are interpolated, so that a duration does not jump by whole samples.
    """
    negative = signal_uv < 0
    first = np.flatnonzero(negative[1:] != negative[:-1]) + 1
    before = signal_uv[first - 1].astype(np.float64)
    crossing_s = (first - 1 + before / (before - signal_uv[first])) / rate_hz
    height_uv = np.maximum.reduceat(np.abs(signal_uv), first)

    def paired(offset: int) -> Waves:
        opening = np.arange(offset, first.size - 2, 2)
        return Waves(
            first_sample=first[opening],
            onset_s=crossing_s[opening],
            duration_s=crossing_s[opening + 2] - crossing_s[opening],
            trough_uv=-height_uv[opening],
            peak_uv=height_uv[opening + 1],
        )

    begins_negative = int(negative[:1].any())
    return paired(begins_negative), paired(1 - begins_negative)
