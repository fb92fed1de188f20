"""Cut a slow signal into waves, each from one downward zero crossing to the next."""

from dataclasses import dataclass

import numpy as np

# Few enough to stay in the processor's cache.
_SAMPLES_AT_ONCE = 2**17
_HALVES_AT_ONCE = 2**12


@dataclass(frozen=True)
class Waves:
    """One entry a wave: a negative half, then a positive half."""

    first_sample: np.ndarray
    onset_s: np.ndarray
    duration_s: np.ndarray
    trough_uv: np.ndarray
    peak_uv: np.ndarray


def find_waves_both_ways(signal_uv: np.ndarray, rate_hz: float) -> tuple[Waves, Waves]:
    """Those of the signal, and of the signal upside down: the same halves, paired the other way.

    Crossings are interpolated, so that a duration does not jump by whole samples.
    """
    first = _first_samples(signal_uv)
    before = signal_uv[first - 1].astype(np.float64)
    crossing_s = (first - 1 + before / (before - signal_uv[first])) / rate_hz
    height_uv = _heights(signal_uv, first)

    def paired(offset: int) -> Waves:
        opening = np.arange(offset, first.size - 2, 2)
        return Waves(
            first_sample=first[opening],
            onset_s=crossing_s[opening],
            duration_s=crossing_s[opening + 2] - crossing_s[opening],
            trough_uv=-height_uv[opening],
            peak_uv=height_uv[opening + 1],
        )

    begins_negative = int((signal_uv[:1] < 0).any())
    return paired(begins_negative), paired(1 - begins_negative)


def _first_samples(signal_uv: np.ndarray) -> np.ndarray:
    """Of each half wave that is seen to begin."""
    found = [np.empty(0, np.intp)]
    for start in range(0, signal_uv.size, _SAMPLES_AT_ONCE):
        negative = signal_uv[start : start + _SAMPLES_AT_ONCE + 1] < 0
        found.append(np.flatnonzero(negative[1:] != negative[:-1]) + (start + 1))
    return np.concatenate(found)


def _heights(signal_uv: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Of each half wave that is also seen to end."""
    found = [signal_uv[:0]]
    for half in range(0, first.size - 1, _HALVES_AT_ONCE):
        edges = first[half : half + _HALVES_AT_ONCE + 1]
        size_uv = np.abs(signal_uv[edges[0] : edges[-1]])
        found.append(np.maximum.reduceat(size_uv, edges[:-1] - edges[0]))
    return np.concatenate(found)
