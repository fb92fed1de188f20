"""Intraclass correlations of single measures (McGraw and Wong 1996), for many variables at once.

Ratings are scorers x nights x variables, and NaN where a scorer has no value. Each result has one
entry a variable, which is NaN where the statistic is undefined.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

Values = NDArray[np.float64]
Counts = NDArray[np.int64]

ABSOLUTE, CONSISTENCY, ONE_WAY = FORMS = ("ICC(A,1)", "ICC(C,1)", "ICC(1,1)")

# Values that differ by less than this share of their size differ by rounding alone.
ROUNDING = 1e-12
_UPPER_TAIL = 0.975


@dataclass(frozen=True)
class Icc:
    icc: Values
    ci_low: Values
    ci_high: Values
    n_nights: Counts
    n_scorers: Counts


@dataclass(frozen=True)
class _Nights:
    """Each array ends in nights x variables."""

    n_ratings: Counts
    means: Values
    deviations: Values
    within_squares: Values
    # By variable, the mean square that rounding alone can give.
    noise: Values


def intraclass(ratings: Values) -> dict[str, Icc]:
    """The three forms, with 95 % intervals.

    A variable's scorers are those who share a night with another. The two-way forms use the nights
    that all of them rated, and the one-way form every night that two or more did.
    """
    rated = ~np.isnan(ratings)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        nights = _by_night(ratings, rated)
        shared = nights.n_ratings >= 2
        n_scorers = (rated & shared).any(axis=1).sum(axis=0)
        absolute, consistency = _two_way(
            nights, shared & (nights.n_ratings == n_scorers), n_scorers
        )
        one_way = _one_way(nights, shared, n_scorers)
    return {ABSOLUTE: absolute, CONSISTENCY: consistency, ONE_WAY: one_way}


def _by_night(ratings: Values, rated: NDArray[np.bool_]) -> _Nights:
    n_ratings = rated.sum(axis=0)
    deviations = np.where(rated, ratings, 0.0)
    size = np.abs(deviations).max(axis=(0, 1), initial=0)
    means = deviations.sum(axis=0) / np.maximum(n_ratings, 1)
    deviations -= means
    deviations *= rated
    within_squares = np.einsum("snv,snv->nv", deviations, deviations)
    return _Nights(n_ratings, means, deviations, within_squares, (ROUNDING * size) ** 2)


def _between_nights(nights: _Nights, weights: Counts, n_nights: Counts) -> Values:
    grand_mean = (weights * nights.means).sum(axis=0) / weights.sum(axis=0)
    squares = (weights * (nights.means - grand_mean) ** 2).sum(axis=0)
    return _without_noise(squares / (n_nights - 1), nights.noise)


def _without_noise(mean_square: Values, noise: Values) -> Values:
    return np.where(mean_square <= noise, 0.0, mean_square)


def _one_way(nights: _Nights, used: NDArray[np.bool_], n_scorers: Counts) -> Icc:
    weights = nights.n_ratings * used
    n_nights, n_ratings = used.sum(axis=0), weights.sum(axis=0)
    between = _between_nights(nights, weights, n_nights)
    within_df = n_ratings - n_nights
    within = _without_noise((nights.within_squares * used).sum(axis=0) / within_df, nights.noise)
    # The usual stand-in for the ratings a night, which is that number when all have the same.
    per_night = (n_ratings - (weights**2).sum(axis=0) / n_ratings) / (n_nights - 1)
    estimates = _from_f_ratio(between, within, per_night, n_nights - 1, within_df)
    return _checked(*estimates, n_nights, n_scorers)


def _two_way(nights: _Nights, used: NDArray[np.bool_], n_scorers: Counts) -> tuple[Icc, Icc]:
    n_nights = used.sum(axis=0)
    between = _between_nights(nights, nights.n_ratings * used, n_nights)
    within_squares = (nights.within_squares * used).sum(axis=0)
    scorer_sums = np.einsum("snv,nv->sv", nights.deviations, used.astype(float))
    scorer_squares = (scorer_sums**2).sum(axis=0) / n_nights
    error_df = (n_nights - 1) * (n_scorers - 1)
    scorers = _without_noise(scorer_squares / (n_scorers - 1), nights.noise)
    # A difference of sums keeps the rounding of the sums.
    error = _without_noise(
        (within_squares - scorer_squares) / error_df,
        nights.noise + ROUNDING * within_squares / error_df,
    )
    absolute = _absolute(between, scorers, error, n_nights, n_scorers)
    consistency = _from_f_ratio(between, error, n_scorers, n_nights - 1, error_df)
    return _checked(*absolute, n_nights, n_scorers), _checked(*consistency, n_nights, n_scorers)


def _from_f_ratio(
    between: Values, error: Values, per_night: Values | Counts, between_df: Counts, error_df: Counts
) -> tuple[Values, Values, Values]:
    def icc_at(mean_square: Values) -> Values:
        return (mean_square - error) / (mean_square + (per_night - 1) * error)

    return (
        icc_at(between),
        icc_at(between / special.fdtri(between_df, error_df, _UPPER_TAIL)),
        icc_at(between * special.fdtri(error_df, between_df, _UPPER_TAIL)),
    )


def _absolute(
    between: Values, scorers: Values, error: Values, n: Counts, k: Counts
) -> tuple[Values, Values, Values]:
    """For `n` nights and `k` scorers. The interval has Satterthwaite's degrees of freedom."""

    def icc_at(mean_square: Values) -> Values:
        return n * (mean_square - error) / (n * mean_square + k * scorers + (k * n - k - n) * error)

    icc = icc_at(between)
    of_scorers, of_error = k * icc * scorers, (n * (1 - icc) + k * icc * (n - 1)) * error
    df = (k - 1) * (of_scorers + of_error) ** 2 / (of_scorers**2 + of_error**2 / (n - 1))
    # Where scorers agree exactly, any degrees of freedom give the interval 1 to 1.
    df = np.where((scorers == 0) & (error == 0), 1.0, df)
    return (
        icc,
        icc_at(between / special.fdtri(n - 1, df, _UPPER_TAIL)),
        icc_at(between * special.fdtri(df, n - 1, _UPPER_TAIL)),
    )


def _checked(icc: Values, low: Values, high: Values, n_nights: Counts, n_scorers: Counts) -> Icc:
    """An approximate interval can miss its own estimate when that is far below zero."""
    icc = np.where(np.isfinite(icc) & (n_nights >= 2), icc, np.nan)
    holds = np.isfinite(low) & np.isfinite(high) & (low <= icc) & (icc <= high)
    holds &= (low < high) | (icc == 1)
    return Icc(
        icc, np.where(holds, low, np.nan), np.where(holds, high, np.nan), n_nights, n_scorers
    )
