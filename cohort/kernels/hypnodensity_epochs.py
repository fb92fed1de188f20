"""Values given for segments of any length, put on the grid of 30 s epochs."""

import numpy as np

from cohort.kernels.hypnogram import UNSCORED

_EPOCH_MS = 30_000
# Sums that differ only by rounding are a tie.
_TIE_DECIMALS = 12


def epoch_means(onset_s: np.ndarray, duration_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Epochs x columns, weighted by time. NaN unless segments with values fill the epoch.

    Segments are in order, and do not overlap.
    """
    onset_ms, end_ms = (
        np.rint(1000 * each).astype(np.int64) for each in (onset_s, onset_s + duration_s)
    )
    n_epochs = int(end_ms.max(initial=0)) // _EPOCH_MS
    if n_epochs == 0:
        return np.empty((0, values.shape[1]))
    grid_ms = np.arange(n_epochs + 1) * _EPOCH_MS
    # Between neighbouring edges, neither the epoch nor the segment changes.
    edges_ms = np.unique(np.concatenate([grid_ms, onset_ms, end_ms]).clip(max=grid_ms[-1]))
    segment = np.searchsorted(onset_ms, edges_ms[:-1], side="right") - 1
    is_covered = (segment >= 0) & (edges_ms[:-1] < end_ms[segment])
    weights = np.where(is_covered, np.diff(edges_ms) / _EPOCH_MS, np.nan)
    first = np.searchsorted(edges_ms, grid_ms[:-1])
    return np.add.reduceat(values[segment] * weights[:, None], first)


def likeliest_stages(probabilities: np.ndarray) -> np.ndarray:
    """Stage codes, from epochs x stages. A tie goes to the first of W, N1, N2, N3, REM."""
    codes = probabilities.round(_TIE_DECIMALS).argmax(axis=1)
    return np.where(np.isnan(probabilities).any(axis=1), UNSCORED, codes).astype(np.int8)
