"""What the derived tables are keyed by, and expressions that they share."""

from functools import reduce

import polars as pl

from cohort.kernels.eeg import EPOCH_S

# One hypnogram: a night as one scorer staged it, before or after modification.
HYPNOGRAM = ("night_id", "scorer", "scoring")

NREM = ("N1", "N2", "N3")
SLEEP = (*NREM, "REM")


def epoch_at(time_s: pl.Expr) -> pl.Expr:
    return (time_s // EPOCH_S).cast(pl.Int32)


def ratio(numerator: pl.Expr, denominator: pl.Expr) -> pl.Expr:
    """Null, and never infinite, where there is nothing to divide by."""
    return pl.when(denominator > 0).then(numerator / denominator)


def join_hypnograms(*frames: pl.DataFrame) -> pl.DataFrame:
    """The columns of all, for the hypnograms of the first."""
    return reduce(
        lambda left, right: left.join(right, on=HYPNOGRAM, how="left", nulls_equal=True), frames
    )
