"""Statistics of counts that add up over nights, and their intervals from resampling subjects."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

# An interval from the resamples in which a statistic happens to exist would be too narrow.
_LEAST_DEFINED_SHARE = 0.95
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Estimate:
    """One measure, with a value for each row of counts. NaN where it is undefined."""

    measure: str
    value: np.ndarray
    n: np.ndarray
    # Why it is NaN, where `n` is above 0 and where it is 0.
    if_undefined: str | None
    if_empty: str
    stage: str | None = None


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return part / np.where(whole > _ROUNDING, whole, np.nan)


def beyond_chance(observed: np.ndarray, chance: np.ndarray) -> np.ndarray:
    return share(observed - chance, 1 - chance)


def summed_by_subject(subject_ids: list[str], counts: np.ndarray) -> np.ndarray:
    """From a row for each night to one for each subject, in order of name."""
    distinct, index = np.unique(np.array(subject_ids, str), return_inverse=True)
    totals = np.zeros((len(distinct), *counts.shape[1:]))
    np.add.at(totals, index, counts)
    return totals


def resampled_totals(by_subject: np.ndarray, resamples: int, seed: int) -> np.ndarray:
    """The sum over subjects, the first axis, in each bootstrap sample of them."""
    return np.tensordot(_times_drawn(len(by_subject), resamples, seed), by_subject, 1)


def percentile_interval(resampled: np.ndarray) -> tuple[float, float]:
    """95 %, or NaN if the statistic is too often undefined."""
    defined = resampled[~np.isnan(resampled)]
    if not defined.size or defined.size < _LEAST_DEFINED_SHARE * resampled.size:
        return np.nan, np.nan
    low, high = np.percentile(defined, (2.5, 97.5))
    return low, high


@lru_cache(maxsize=1)
def _times_drawn(n_subjects: int, resamples: int, seed: int) -> np.ndarray:
    """Seeded afresh, so that one comparison's interval never depends on the others."""
    random = np.random.default_rng(seed)
    drawn = random.integers(n_subjects, size=(resamples, n_subjects))
    drawn += n_subjects * np.arange(resamples)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(np.float64)
