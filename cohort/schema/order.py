"""A stable sort for long tables, whose text keys come in runs and are often in order already."""

from collections.abc import Sequence

import numpy as np
import polars as pl

_FEWEST_ROWS = 2000


def in_order(frame: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """As `frame.sort(names, maintain_order=True)`, for keys without NaN."""
    columns = [frame[name] for name in names]
    if frame.height < _FEWEST_ROWS or not all(map(_has_ranks, columns)):
        return frame.sort(names, maintain_order=True)
    keys = [_ranks(column) for column in columns]
    return frame if _is_sorted(keys) else frame.rechunk()[np.lexsort(keys[::-1])]


def _has_ranks(column: pl.Series) -> bool:
    return column.dtype == pl.String or (column.dtype.is_numeric() and not column.has_nulls())


def _ranks(column: pl.Series) -> np.ndarray:
    """Numbers that sort as the column does, with null first. Small ones sort fastest."""
    if column.dtype != pl.String:
        return column.to_numpy()
    first = run_starts(column)
    names = column[pl.Series(first.astype(np.uint32))].to_list()
    rank_of = {name: rank for rank, name in enumerate([None, *sorted(set(names) - {None})])}
    ranks = np.fromiter(map(rank_of.get, names), np.min_scalar_type(len(rank_of)))
    return np.repeat(ranks, np.diff(first, append=len(column)))


def run_starts(*columns: pl.Series) -> np.ndarray:
    """The first row, and each that differs from the one before it."""
    begins = np.zeros(len(columns[0]), bool)
    begins[:1] = True
    for column in columns:
        begins[1:] |= _differs(column.slice(1), column.slice(0, max(len(column) - 1, 0)))
    return np.flatnonzero(begins)


def _differs(first: pl.Series, second: pl.Series) -> np.ndarray:
    """The operator spares a query, where there is no null to compare."""
    has_nulls = first.has_nulls() or second.has_nulls()
    return (first.ne_missing(second) if has_nulls else first != second).to_numpy()


def _is_sorted(keys: Sequence[np.ndarray]) -> bool:
    tied = np.ones(keys[0].size - 1, bool)
    for key in keys:
        if (tied & (key[1:] < key[:-1])).any():
            return False
        tied &= key[1:] == key[:-1]
    return True
