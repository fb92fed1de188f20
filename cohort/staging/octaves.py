"""The octave encoding of Stephansen et al. 2018: five low-passed copies, each compressed."""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from cohort.staging.preprocessing import FILTER_ORDER, PIECE_SAMPLES, RATE_HZ

CUTOFFS_HZ = (49.0, 25.0, 12.5, 6.25, 3.125)

_LOW_PASSES = [signal.butter(FILTER_ORDER, hz, fs=RATE_HZ, output="sos") for hz in CUTOFFS_HZ]
_WINDOW_SAMPLES = 90 * 60 * RATE_HZ


def octave_scales_uv(samples_uv: np.ndarray, is_live: np.ndarray) -> np.ndarray:
    """For each copy of a whole night: the typical 95th percentile of its size where it is live."""
    return np.array(
        [
            _typical_percentile(np.abs(copy.reshape(-1, PIECE_SAMPLES)[is_live]).ravel())
            for copy in _copies(samples_uv)
        ]
    )


def encode_octaves(samples_uv: np.ndarray, scales_uv: np.ndarray) -> np.ndarray:
    """Copies x samples."""
    ratios = np.array([*_copies(samples_uv)], np.float32) / scales_uv[:, None].astype(np.float32)
    return np.sign(ratios) * np.log1p(np.abs(ratios))


def _copies(samples_uv: np.ndarray) -> Iterator[np.ndarray]:
    for low_pass in _LOW_PASSES:
        yield signal.sosfiltfilt(low_pass, samples_uv).astype(np.float32)


def _typical_percentile(sizes_uv: np.ndarray) -> float:
    """The paper takes the mode over windows, and does not say how. We take the median."""
    starts = range(0, max(sizes_uv.size - _WINDOW_SAMPLES, 0) + 1, _WINDOW_SAMPLES // 2)
    return float(np.median([np.percentile(sizes_uv[at:][:_WINDOW_SAMPLES], 95) for at in starts]))
