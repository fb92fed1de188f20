"""The cleaner of two leads: the one whose Hjorth parameters are nearer to the cohort's."""

from collections.abc import Sequence

import numpy as np

from cohort.staging.card import HjorthReference
from cohort.staging.preprocessing import PIECE_S, PIECE_SAMPLES

_BLOCK_PIECES = 300 // PIECE_S
# Fewer blocks than this say nothing of a covariance in three dimensions.
_FEWEST_BLOCKS = 10
# A lead that is dead for much of the night can be clean for the rest, and still must not win.
_LEAST_SHARE_OF_BEST_COVERAGE = 0.9


def hjorth_vectors(samples_uv: np.ndarray, is_live: np.ndarray) -> np.ndarray:
    """ln(activity, complexity, mobility) of each block of five minutes that is live throughout."""
    n_blocks = is_live.size // _BLOCK_PIECES
    is_whole = is_live[: n_blocks * _BLOCK_PIECES].reshape(n_blocks, _BLOCK_PIECES).all(axis=1)
    size = _BLOCK_PIECES * PIECE_SAMPLES
    vectors = [_vector(samples_uv[block * size :][:size]) for block in np.flatnonzero(is_whole)]
    return np.reshape(vectors, (-1, 3))


def fit_reference(vectors: np.ndarray) -> HjorthReference | None:
    """None if the blocks are too few, or too alike, to measure a distance by."""
    if len(vectors) < _FEWEST_BLOCKS:
        return None
    covariance = np.cov(vectors, rowvar=False)
    if np.linalg.matrix_rank(covariance) < 3:
        return None
    return HjorthReference(mean=vectors.mean(axis=0).tolist(), covariance=covariance.tolist())


def mean_distance(vectors: np.ndarray, reference: HjorthReference) -> float:
    """The mean of the blocks' Mahalanobis distances. Infinite if there is no block."""
    if not len(vectors):
        return np.inf
    offsets = vectors - reference.mean
    scaled = np.linalg.solve(reference.covariance, offsets.T).T
    return float(np.sqrt(np.sum(offsets * scaled, axis=1)).mean())


def cleanest(
    vectors: Sequence[np.ndarray], n_live: Sequence[int], reference: HjorthReference | None
) -> int:
    """Which lead to use. A tie, or the lack of a reference, goes to the earlier."""
    least = _LEAST_SHARE_OF_BEST_COVERAGE * max(n_live)
    rivals = [index for index, count in enumerate(n_live) if count >= least]
    if reference is None:
        return rivals[0]
    return min(rivals, key=lambda index: mean_distance(vectors[index], reference))


def _vector(block_uv: np.ndarray) -> np.ndarray:
    block_uv = block_uv.astype(np.float64)
    power, slope, curvature = (np.mean(np.diff(block_uv, order) ** 2) for order in range(3))
    mobility = np.sqrt(slope / power)
    return np.log([power, np.sqrt(curvature / slope) / mobility, mobility])
