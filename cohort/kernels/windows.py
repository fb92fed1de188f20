"""Many short windows of a long signal, one to a row."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def windows_at(samples: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """A row for each start. Beyond either end of the signal, its sample there is held.

    Rows are copied whole, which is several times as fast as an index for each sample.
    """
    last = samples.size - length
    if last < 0:
        return samples.take(starts[:, None] + np.arange(length), mode="clip")
    rows = sliding_window_view(samples, length)[np.clip(starts, 0, last)]
    if (overhangs := (starts < 0) | (starts > last)).any():
        rows[overhangs] = samples.take(starts[overhangs, None] + np.arange(length), mode="clip")
    return rows


def mean_square(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows) / rows.shape[1]
