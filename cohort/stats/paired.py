"""Two measures of the same nights: the paired t-test, and Bland and Altman's limits.

Each is nights x variables, and NaN where there is no value. Each result has one entry a variable,
which is NaN where the statistic is undefined.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from cohort.stats.icc import ROUNDING, Counts, Values

_LIMIT_SDS = 1.96


@dataclass(frozen=True)
class Paired:
    n_nights: Counts
    mean_a: Values
    sd_a: Values
    mean_b: Values
    sd_b: Values
    bias: Values
    sd_difference: Values
    bias_ci_low: Values
    bias_ci_high: Values
    limit_low: Values
    limit_high: Values
    t: Values
    p_value: Values


def paired(a: Values, b: Values) -> Paired:
    """`a` less `b`, on the nights that have both."""
    both = ~(np.isnan(a) | np.isnan(b))
    n_nights = both.sum(axis=0)
    a, b = np.where(both, a, 0.0), np.where(both, b, 0.0)
    noise = ROUNDING * np.maximum(np.abs(a), np.abs(b)).max(axis=0, initial=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        bias, sd = _mean_and_sd(a - b, both, n_nights, noise)
        standard_error = sd / np.sqrt(n_nights)
        margin = special.stdtrit(n_nights - 1, 0.975) * standard_error
        t = np.where(sd > 0, bias / standard_error, np.nan)
        return Paired(
            n_nights,
            *_mean_and_sd(a, both, n_nights, noise),
            *_mean_and_sd(b, both, n_nights, noise),
            bias,
            sd,
            bias - margin,
            bias + margin,
            bias - _LIMIT_SDS * sd,
            bias + _LIMIT_SDS * sd,
            t,
            2 * special.stdtr(n_nights - 1, -np.abs(t)),
        )


def _mean_and_sd(
    values: Values, used: NDArray[np.bool_], n_nights: Counts, noise: Values
) -> tuple[Values, Values]:
    mean = values.sum(axis=0) / n_nights
    deviations = (values - mean) * used
    sd = np.sqrt(np.einsum("nv,nv->v", deviations, deviations) / (n_nights - 1))
    return mean, np.where(n_nights < 2, np.nan, np.where(sd <= noise, 0.0, sd))


def mean_of_others(ratings: Values, scorer: int) -> Values:
    """From scorers x nights x variables: NaN where nobody but `scorer` has a value."""
    others = np.delete(ratings, scorer, axis=0)
    n_others = (~np.isnan(others)).sum(axis=0)
    return np.where(n_others > 0, np.nansum(others, axis=0) / np.maximum(n_others, 1), np.nan)


def correlation_p_value(correlation: float, n_nights: int) -> float:
    """Two-sided, of Pearson's correlation, from three nights or more."""
    return float(special.betainc((n_nights - 2) / 2, 0.5, max(1 - correlation**2, 0.0)))
