"""Tests of whether two independent groups differ."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from cohort.stats.describe import Sample, standard_deviation


@dataclass(frozen=True)
class Outcome:
    statistic: float
    df: float
    p_value: float


def student_t(first: Sample, second: Sample) -> Outcome | None:
    """With the variance pooled. None unless both have a value and one of them varies."""
    if not (first.size and second.size):
        return None
    squares = sum(
        (standard_deviation(each) or 0) ** 2 * (each.size - 1) for each in (first, second)
    )
    if not squares:
        return None
    df = first.size + second.size - 2
    return _t(first, second, squares / df * (1 / first.size + 1 / second.size), df)


def welch_t(first: Sample, second: Sample) -> Outcome | None:
    """None unless both have two values and one of them varies."""
    sizes = np.array([first.size, second.size])
    if sizes.min() < 2:
        return None
    variances = np.array([standard_deviation(first), standard_deviation(second)]) ** 2 / sizes
    if not variances.any():
        return None
    df = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    return _t(first, second, variances.sum(), df)


def _t(first: Sample, second: Sample, variance_of_difference: float, df: float) -> Outcome:
    t = (first.mean() - second.mean()) / np.sqrt(variance_of_difference)
    return Outcome(float(t), float(df), float(2 * special.stdtr(df, -abs(t))))


def expected_counts(counts: NDArray[np.int64]) -> Sample:
    return np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(int(counts.sum()), 1)


def chi_square(counts: NDArray[np.int64], *, yates: bool = False) -> Outcome | None:
    """Pearson's test of groups by levels. None with one level, or an empty row or column."""
    expected = expected_counts(counts)
    if min(counts.shape) < 2 or not expected.all():
        return None
    gaps = np.maximum(np.abs(counts - expected) - 0.5 * yates, 0)
    statistic, df = (gaps**2 / expected).sum(), (counts.shape[0] - 1) * (counts.shape[1] - 1)
    return Outcome(float(statistic), float(df), float(special.chdtrc(df, statistic)))
