"""Counts by which a staging model is judged (Stephansen, Olesen and others 2018)."""

import numpy as np

from cohort.kernels.consensus import votes
from cohort.stats.estimates import Estimate, share
from cohort.stats.stage_kappas import N_STAGES, whole_measures

_ROUNDING = 1e-9


def vote_margins(stages: np.ndarray) -> np.ndarray:
    """For each epoch of scorer x epoch: the top stage's share of the scorers, less the second's."""
    tally = np.sort(votes(stages).sum(axis=0), axis=1)
    return (tally[:, -1] - tally[:, -2]) / len(stages)


def summed_by_cell(rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A confusion matrix in which an epoch counts for its value. An unscored one is left out."""
    is_scored = (rows >= 0) & (columns >= 0)
    cells = rows[is_scored] * N_STAGES + columns[is_scored]
    return np.bincount(cells, values[is_scored], N_STAGES**2).reshape(N_STAGES, N_STAGES)


def accuracy_and_kappa(counts: np.ndarray) -> list[Estimate]:
    wanted = ("percent_agreement", "cohen_kappa")
    return [estimate for estimate in whole_measures(counts) if estimate.measure in wanted]


def pair_sums(probabilities: np.ndarray, stages: np.ndarray) -> np.ndarray:
    """Model x model x (epochs, the same stage, Σx, Σy, Σx², Σy², Σxy), over the epochs of both.

    `probabilities` is model x epoch x stage, and `stages` model x epoch.
    """
    is_staged = (stages >= 0).astype(np.float64)
    values = np.nan_to_num(probabilities)
    flat, cast = values.reshape(len(values), -1), votes(stages).reshape(len(values), -1)
    sums, squares = values.sum(axis=2) @ is_staged.T, (values**2).sum(axis=2) @ is_staged.T
    parts = (is_staged @ is_staged.T, cast @ cast.T, sums, sums.T, squares, squares.T)
    return np.stack([*parts, flat @ flat.T], axis=-1)


def correlation(sums: np.ndarray) -> np.ndarray:
    """Pearson's, over every stage's probability in every epoch, from rows of `pair_sums`."""
    x, y, xx, yy, xy = share(sums[:, 2:], N_STAGES * sums[:, :1]).T
    spreads = [np.where(each > _ROUNDING, each, np.nan) for each in (xx - x * x, yy - y * y)]
    return np.clip((xy - x * y) / np.sqrt(spreads[0] * spreads[1]), -1, 1)
