"""What the derived tables are keyed by, and expressions that they share."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from cohort.kernels.eeg import EPOCH_S

# One hypnogram: a night as one scorer staged it, before or after modification.
HYPNOGRAM = ("night_id", "scorer", "scoring")

NREM = ("N1", "N2", "N3")
SLEEP = (*NREM, "REM")

# Columns by name, with NaN for null.
Values = dict[str, np.ndarray]


def epoch_at(time_s: np.ndarray) -> np.ndarray:
    return np.asarray(np.floor(time_s / EPOCH_S), np.intp)


def ratio(numerator: pl.Expr, denominator: pl.Expr) -> pl.Expr:
    """Null, and never infinite, where there is nothing to divide by."""
    return pl.when(denominator > 0).then(numerator / denominator)


def divide(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The same for arrays."""
    return np.asarray(numerator / only(denominator > 0, denominator))


def only(where: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(where, values, np.nan)


def floats(column: pl.Series) -> np.ndarray:
    return np.asarray(column.to_numpy(), np.float64)


def is_true(column: pl.Series) -> np.ndarray:
    """Null is not."""
    return column.eq_missing(True).to_numpy() if column.has_nulls() else column.to_numpy()


def with_values(frame: pl.DataFrame, values: Mapping[str, np.ndarray]) -> pl.DataFrame:
    return frame.hstack([pl.Series(name, own, nan_to_null=True) for name, own in values.items()])
