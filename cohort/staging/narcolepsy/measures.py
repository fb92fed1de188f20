"""The measures of Supplementary Table 6 with 95 % intervals, and the ROC curve."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

_Z = 1.959963984540054


@dataclass(frozen=True)
class Measure:
    measure: str
    # The nights that it is a share of.
    n: int
    value: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None


def diagnostic_measures(
    positive: np.ndarray, is_case: np.ndarray, subjects: np.ndarray
) -> list[Measure]:
    correct, every = positive == is_case, np.ones(len(is_case), bool)
    among = {
        "accuracy": every,
        "sensitivity": is_case,
        "specificity": ~is_case,
        "ppv": positive,
        "npv": ~positive,
    }
    return [
        *(_proportion(name, correct[rows], subjects[rows]) for name, rows in among.items()),
        _proportion("case_fraction", is_case, subjects),
    ]


def area_under_curve(score: np.ndarray, is_case: np.ndarray, subjects: np.ndarray) -> Measure:
    """With a score interval, which unlike a bootstrap has a width when the classes part fully."""
    from scipy.optimize import brentq
    from scipy.stats import mannwhitneyu

    if is_case.all() or not is_case.any():
        return Measure("auc", len(score))
    n_above = mannwhitneyu(score[is_case], score[~is_case], method="asymptotic").statistic
    area = float(n_above / (is_case.sum() * (~is_case).sum()))
    n_cases, n_controls = _effective_n(subjects[is_case]), _effective_n(subjects[~is_case])

    def lower_limit(found: float) -> float:
        def excess(true: float) -> float:
            shape = (1 - true) / (2 - true) + true / (1 + true)
            variance = true * (1 - true) * (1 + ((n_cases + n_controls) / 2 - 1) * shape)
            return found - true - _Z * sqrt(variance / (n_cases * n_controls))

        return float(brentq(excess, 0, min(found, 1 - 1e-12))) if found > 0 else 0.0

    return Measure("auc", len(score), area, lower_limit(area), 1 - lower_limit(1 - area))


def roc_curve(
    score: np.ndarray, is_case: np.ndarray, eligible: np.ndarray
) -> list[tuple[float | None, float, float]]:
    """(threshold, sensitivity, specificity), from no night positive to every `eligible` one."""
    if is_case.all() or not is_case.any():
        return []
    points: list[tuple[float | None, float, float]] = [(None, 0, 1)]
    for threshold in np.unique(score[eligible])[::-1].tolist():
        positive = eligible & (score >= threshold)
        points.append((threshold, positive[is_case].mean(), 1 - positive[~is_case].mean()))
    return points


def _proportion(name: str, hits: np.ndarray, subjects: np.ndarray) -> Measure:
    """With the exact interval of Clopper and Pearson."""
    from scipy.stats import beta

    if not len(hits):
        return Measure(name, 0)
    share, n = float(hits.mean()), _effective_n(subjects)
    low = beta.ppf(0.025, share * n, (1 - share) * n + 1) if share > 0 else 0
    high = beta.ppf(0.975, share * n + 1, (1 - share) * n) if share < 1 else 1
    return Measure(name, len(hits), share, float(low), float(high))


def _effective_n(subjects: np.ndarray) -> float:
    """As if a person's nights all agreed, so that a second night narrows no interval."""
    nights = np.unique(subjects, return_counts=True)[1]
    return float(nights.sum() ** 2 / (nights**2).sum())
