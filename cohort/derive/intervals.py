"""Pair intervals that meet, without pairing every one with every other."""

from collections.abc import Sequence

import polars as pl

_BUCKET_MS = 60_000


def to_ms(seconds: pl.Expr) -> pl.Expr:
    """Whole milliseconds, so that 905.2 + 18.4 + 5 is exactly 928.6 and a boundary holds."""
    return (seconds * 1000).round().cast(pl.Int64)


def meeting(left: pl.DataFrame, right: pl.DataFrame, on: Sequence[str]) -> pl.DataFrame:
    """Each pair, once, whose closed intervals `from_ms` to `to_ms` share a moment.

    The columns of `right` that `left` has too get the suffix `_right`.
    """
    if left.is_empty() or right.is_empty():
        return left.clear().join(right.clear(), on=on)
    start_ms = pl.max_horizontal("from_ms", "from_ms_right")
    return (
        _by_bucket(left)
        .join(_by_bucket(right), on=[*on, "bucket"])
        .filter(
            start_ms <= pl.min_horizontal("to_ms", "to_ms_right"),
            pl.col("bucket") == start_ms // _BUCKET_MS,
        )
        .drop("bucket")
    )


def _by_bucket(intervals: pl.DataFrame) -> pl.DataFrame:
    buckets = pl.int_ranges(pl.col("from_ms") // _BUCKET_MS, pl.col("to_ms") // _BUCKET_MS + 1)
    return intervals.with_columns(bucket=buckets).explode("bucket")
