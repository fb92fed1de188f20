"""Slow signals and marked spans as one value for each second of a night."""

from collections.abc import Iterable

import numpy as np

from cohort.kernels.eeg import Stretch


def by_second(stretches: Iterable[Stretch], rate_hz: float, n_seconds: int) -> np.ndarray:
    """The sample in force at the middle of each second, and NaN in gaps.

    Not a mean: that of a dropout and a reading, or of two position codes, is a value never shown.
    """
    values = np.full(n_seconds, np.nan)
    for stretch in stretches:
        end_s = stretch.onset_s + stretch.samples.size / rate_hz
        seconds = np.arange(int(stretch.onset_s), min(int(end_s) + 1, n_seconds))
        sample = np.floor((seconds + 0.5 - stretch.onset_s) * rate_hz).astype(np.intp)
        inside = (sample >= 0) & (sample < stretch.samples.size)
        values[seconds[inside]] = stretch.samples[sample[inside]]
    return values


def touched_seconds(onset_s: np.ndarray, duration_s: np.ndarray, n_seconds: int) -> np.ndarray:
    """Whether any span covers any part of each second."""
    first = np.clip(np.floor(onset_s), 0, n_seconds).astype(np.intp)
    stop = np.clip(np.ceil(onset_s + duration_s), 0, n_seconds).astype(np.intp)
    change = np.bincount(first, minlength=n_seconds + 1) - np.bincount(
        stop, minlength=n_seconds + 1
    )
    return np.cumsum(change)[:-1] > 0
