"""Percentile scaling, as under Supplementary Table 10."""

from dataclasses import dataclass

import numpy as np

_LIMIT = 10
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Scaling:
    centre: np.ndarray
    spread: np.ndarray

    def apply(self, features: np.ndarray) -> np.ndarray:
        """An undefined feature is put at the centre."""
        return np.nan_to_num(np.clip((features - self.centre) / self.spread, -_LIMIT, _LIMIT))

    def of(self, columns: np.ndarray) -> "Scaling":
        return Scaling(self.centre[columns], self.spread[columns])


def fit_scaling(features: np.ndarray, *, on_mode: bool) -> Scaling:
    """Centred on the mode, as in the paper, or on the median, as in the authors' programs."""
    centre, spread = np.zeros(features.shape[1]), np.ones(features.shape[1])
    # NaN sorts last, so columns that have as many values can be taken together.
    ordered, counts = np.sort(features, axis=0), (~np.isnan(features)).sum(axis=0)
    for count in np.unique(counts[counts > 0]):
        own = ordered[:count, counts == count]
        low, median, high = np.percentile(own, (15, 50, 85), axis=0)
        centre[counts == count] = half_sample_mode(own) if on_mode else median
        # A rare event, such as sleep-onset REM, leaves the two percentiles equal.
        whole = np.where(own[-1] - own[0] > _ROUNDING, own[-1] - own[0], 1)
        spread[counts == count] = np.where(high - low > _ROUNDING, high - low, whole)
    return Scaling(centre, spread)


def half_sample_mode(ordered: np.ndarray) -> np.ndarray:
    """Of each sorted column: the densest half, halved again and again. It needs no bin width."""
    while len(ordered) > 2:
        half = (len(ordered) + 1) // 2
        first = (ordered[half - 1 :] - ordered[: len(ordered) - half + 1]).argmin(axis=0)
        ordered = np.take_along_axis(ordered, first + np.arange(half)[:, None], axis=0)
    return ordered.mean(axis=0)
