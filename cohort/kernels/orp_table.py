"""The odds ratio product's look-up table, fitted from summaries that add up over nights.

Two passes over a cohort give a table: `count_levels` for the deciles, then `count_patterns`.
In both, axis 0 is sleep and wake.
"""

from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import combinations_with_replacement

import numpy as np

ORP_MAX = 2.5
N_BANDS = 4
N_PATTERNS = 10**N_BANDS

# Power is rounded down to a level, 0.5 % wide, from 1e-4 to 1e8 µV², so that it can be counted.
_LEVELS_PER_DECADE = 500
_LOWEST_DECADE = -4
N_LEVELS = 12 * _LEVELS_PER_DECADE
# The weight, in pieces, that pulls each pattern toward the smooth model.
_PRIOR_PIECES = 10.0


@dataclass(frozen=True)
class Ranks:
    """For each band, the first level of each of the ranks 1 to 9."""

    first_levels: np.ndarray

    @property
    def limits_uv2(self) -> np.ndarray:
        return 10 ** (self.first_levels / _LEVELS_PER_DECADE + _LOWEST_DECADE)

    @classmethod
    def from_limits(cls, limits_uv2: np.ndarray) -> "Ranks":
        return cls(np.rint((np.log10(limits_uv2) - _LOWEST_DECADE) * _LEVELS_PER_DECADE))

    def patterns(self, levels: np.ndarray) -> np.ndarray:
        """Delta, theta, alpha and beta rank as the four digits of one number."""
        digits = zip(self._digit_by_level, levels, strict=True)
        return reduce(np.add, (digit.take(level) for digit, level in digits))

    @cached_property
    def _digit_by_level(self) -> list[np.ndarray]:
        return [
            np.searchsorted(first, np.arange(N_LEVELS), side="right").astype(np.int16) * place
            for first, place in zip(self.first_levels, (1000, 100, 10, 1), strict=True)
        ]


@dataclass(frozen=True)
class Table:
    ranks: Ranks
    orp_by_pattern: np.ndarray

    def orp(self, levels: np.ndarray) -> np.ndarray:
        return self.orp_by_pattern.take(self.ranks.patterns(levels))


def to_levels(power_uv2: np.ndarray) -> np.ndarray:
    """From powers, band by piece."""
    decades = np.log10(np.maximum(power_uv2, 10.0**_LOWEST_DECADE), dtype=np.float64)
    return np.clip((decades - _LOWEST_DECADE) * _LEVELS_PER_DECADE, 0, N_LEVELS - 1).astype(np.intp)


def count_levels(levels: np.ndarray, is_wake: np.ndarray) -> np.ndarray:
    cell = (is_wake * N_BANDS + np.arange(N_BANDS)[:, None]) * N_LEVELS + levels
    return np.bincount(cell.ravel(), minlength=2 * N_BANDS * N_LEVELS).reshape(2, N_BANDS, -1)


def count_patterns(patterns: np.ndarray, is_wake: np.ndarray) -> np.ndarray:
    return np.bincount(is_wake * N_PATTERNS + patterns, minlength=2 * N_PATTERNS).reshape(2, -1)


def fit_ranks(level_counts: np.ndarray, wake_share: float) -> Ranks:
    """Deciles of a reference in which wake makes up `wake_share` of the pieces."""
    sleep, wake = level_counts / level_counts.sum(axis=2, keepdims=True)
    share_so_far = np.cumsum((1 - wake_share) * sleep + wake_share * wake, axis=1)
    deciles = np.arange(1, 10) / 10 - 1e-9
    return Ranks(np.array([np.searchsorted(band, deciles) + 1 for band in share_so_far]))


def fit_orp(pattern_counts: np.ndarray, wake_share: float) -> np.ndarray:
    """2.5 times each pattern's share of wake, at `wake_share` overall.

    Each pattern also gets a few imagined pieces that follow a smooth model of its ranks,
    so that a rare or unseen pattern takes after its neighbours.
    """
    shares = np.array([[1 - wake_share], [wake_share]])
    weights = shares * pattern_counts.sum() / pattern_counts.sum(axis=1, keepdims=True)
    sleep, wake = weights * pattern_counts
    smooth = _smooth_wake_probability(wake, sleep + wake)
    return ORP_MAX * (wake + _PRIOR_PIECES * smooth) / (sleep + wake + _PRIOR_PIECES)


def _smooth_wake_probability(wake: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Logistic regression on the ranks, their squares and products, by Newton's method."""
    terms = _rank_terms()
    # A weak ridge keeps the fit finite where wake and sleep share no pattern.
    ridge = np.diag([1e-6] + [1.0] * (terms.shape[1] - 1))
    coefficients = np.zeros(terms.shape[1])

    def loss(trial: np.ndarray) -> float:
        logit = terms @ trial
        return total @ np.logaddexp(0, logit) - wake @ logit + trial @ ridge @ trial / 2

    for _ in range(100):
        probability = _logistic(terms @ coefficients)
        gradient = terms.T @ (wake - total * probability) - ridge @ coefficients
        curvature = (terms.T * (total * probability * (1 - probability))) @ terms + ridge
        step = np.linalg.solve(curvature, gradient)
        current = loss(coefficients)
        while np.abs(step).max() > 1e-6 and loss(coefficients + step) > current:
            step /= 2
        coefficients += step
        if np.abs(step).max() <= 1e-6:
            break
    return _logistic(terms @ coefficients)


def _logistic(logit: np.ndarray) -> np.ndarray:
    return (1 + np.tanh(logit / 2)) / 2


@cache
def _rank_terms() -> np.ndarray:
    ranks = np.indices((10,) * N_BANDS).reshape(N_BANDS, -1) / 4.5 - 1
    products = [first * second for first, second in combinations_with_replacement(ranks, 2)]
    return np.column_stack([np.ones(N_PATTERNS), *ranks, *products])
