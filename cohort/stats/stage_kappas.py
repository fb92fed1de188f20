"""Agreement on stages, between two scorers and among several.

Hypnograms are coded as in `kernels.hypnogram`. Each statistic takes a stack of count matrices, so
that nights, their sum and its resamples go through the same code.
"""

import numpy as np

from cohort.kernels.hypnogram import STAGE_NAMES
from cohort.stats.estimates import Estimate, beyond_chance, share

N_STAGES = len(STAGE_NAMES)
_SAME_STAGE = np.eye(N_STAGES)
_STATE = np.array([0, 1, 1, 1, 2])
_SAME_STATE = (_STATE[:, None] == _STATE).astype(np.float64)

_NO_EPOCHS = "No epoch was scored by all who are compared."
_ONE_STAGE = "Every epoch has the same stage, so chance agreement is complete."
_ONE_STATE = "Every epoch is wake, or NREM, or REM, so chance agreement is complete."
_ALL_OR_NONE = "The stage was given to no epoch, or by everyone to all."


def confusion(rows: np.ndarray, columns: np.ndarray, n_classes: int = N_STAGES) -> np.ndarray:
    """Counts of each pair of codes. A code of -1 on either side is left out."""
    side = n_classes + 1
    cells = (rows + 1) * np.int16(side) + columns + 1
    return np.bincount(cells, minlength=side * side).reshape(side, side)[1:, 1:]


def weighted_kappa(counts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`weights` is the credit for each cell, 1 for agreement. The identity gives Cohen's kappa."""
    shares = share(counts, counts.sum(axis=(1, 2), keepdims=True))
    # Not a matrix product, whose rounding would depend on a night's place in the stack.
    expected = shares.sum(axis=2, keepdims=True) * shares.sum(axis=1, keepdims=True)
    return beyond_chance(*((cells * weights).sum(axis=(1, 2)) for cells in (shares, expected)))


def whole_measures(counts: np.ndarray) -> list[Estimate]:
    n = counts.sum(axis=(1, 2))
    measures = (
        ("percent_agreement", 100 * share(np.trace(counts, axis1=1, axis2=2), n), None),
        ("cohen_kappa", weighted_kappa(counts, _SAME_STAGE), _ONE_STAGE),
        ("three_stage_kappa", weighted_kappa(counts, _SAME_STATE), _ONE_STATE),
    )
    return [Estimate(name, value, n, why, _NO_EPOCHS) for name, value, why in measures]


def pair_measures(counts: np.ndarray) -> list[Estimate]:
    """The reference is in the rows."""
    n, both = counts.sum(axis=(1, 2)), np.diagonal(counts, axis1=1, axis2=2)
    reference, other = counts.sum(axis=2), counts.sum(axis=1)
    by_stage = (
        ("stage_kappa", _kappa_by_stage(counts), _ALL_OR_NONE),
        ("stage_f1", share(2 * both, reference + other), "Neither gave this stage."),
        ("stage_precision", share(both, other), "The scorer assessed never gave this stage."),
        ("stage_recall", share(both, reference), "The reference never gave this stage."),
    )
    return whole_measures(counts) + [
        Estimate(name, values[:, code], n, why, _NO_EPOCHS, stage)
        for name, values, why in by_stage
        for code, stage in enumerate(STAGE_NAMES)
    ]


def fleiss_counts(stages: np.ndarray) -> np.ndarray:
    """Of the epochs that all scored, each spread evenly over its ordered pairs of scorers.

    An epoch weighs 1 whatever the size of its panel, so nights with different panels add up.
    """
    n_scorers, tally = len(stages), _tally(stages)
    is_complete = tally.sum(axis=0) == n_scorers
    return _coincidences(tally, is_complete / (n_scorers * (n_scorers - 1)))


def fleiss_measures(counts: np.ndarray) -> list[Estimate]:
    """On these symmetric counts, Cohen's formula is Fleiss'."""
    n, by_stage = counts.sum(axis=(1, 2)), _kappa_by_stage(counts)
    return [
        Estimate("fleiss_kappa", weighted_kappa(counts, _SAME_STAGE), n, _ONE_STAGE, _NO_EPOCHS),
        *(
            Estimate("stage_fleiss_kappa", by_stage[:, code], n, _ALL_OR_NONE, _NO_EPOCHS, stage)
            for code, stage in enumerate(STAGE_NAMES)
        ),
    ]


def krippendorff_counts(stages: np.ndarray) -> np.ndarray:
    """His coincidence matrix, flat, and then the number of epochs that two or more scored."""
    tally = _tally(stages)
    others = tally.sum(axis=0) - 1
    is_pairable = others > 0
    return np.append(_coincidences(tally, is_pairable / np.maximum(others, 1)), is_pairable.sum())


def krippendorff_measures(counts: np.ndarray) -> list[Estimate]:
    """Alpha for nominal data."""
    coincidences = counts[:, :-1].reshape(-1, N_STAGES, N_STAGES)
    n_values = coincidences.sum(axis=(1, 2))
    alpha = 1 - (1 - weighted_kappa(coincidences, _SAME_STAGE)) * share(n_values - 1, n_values)
    if_empty = "No epoch was scored by two people."
    return [Estimate("krippendorff_alpha", alpha, counts[:, -1], _ONE_STAGE, if_empty)]


def _kappa_by_stage(counts: np.ndarray) -> np.ndarray:
    shares = share(counts, counts.sum(axis=(1, 2), keepdims=True))
    first, second = shares.sum(axis=2), shares.sum(axis=1)
    observed = 1 - first - second + 2 * np.diagonal(shares, axis1=1, axis2=2)
    return beyond_chance(observed, first * second + (1 - first) * (1 - second))


def _tally(stages: np.ndarray) -> np.ndarray:
    """Stage by epoch: how many gave it."""
    return (
        (stages[:, None] == np.arange(N_STAGES)[:, None])
        .sum(axis=0, dtype=np.int16)
        .astype(np.float64)
    )


def _coincidences(tally: np.ndarray, epoch_weights: np.ndarray) -> np.ndarray:
    weighted = tally * epoch_weights
    return weighted @ tally.T - np.diag(weighted.sum(axis=1))
