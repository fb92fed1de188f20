"""One sample described, or two measures of the same nights. What is undefined is None."""

import numpy as np
from numpy.typing import NDArray

Sample = NDArray[np.float64]

# Values that differ by less than this share of their size differ by rounding alone.
_ROUNDING = 1e-12


def varies(values: Sample) -> bool:
    return values.size > 1 and bool(np.ptp(values) > _ROUNDING * np.abs(values).max())


def mean(values: Sample) -> float | None:
    return float(values.mean()) if values.size else None


def standard_deviation(values: Sample) -> float | None:
    if values.size < 2:
        return None
    return float(values.std(ddof=1)) if varies(values) else 0.0


def skewness(values: Sample) -> float | None:
    """The moment coefficient g1, with no correction for a small sample."""
    if values.size < 3 or not varies(values):
        return None
    deviations = values - values.mean()
    return float((deviations**3).mean() / (deviations**2).mean() ** 1.5)


def correlation(first: Sample, second: Sample) -> float | None:
    """Pearson's. Two points always lie on a line, which says nothing."""
    if first.size < 3 or not (varies(first) and varies(second)):
        return None
    return float(np.corrcoef(first, second)[0, 1])
