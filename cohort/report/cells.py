"""Values as the cells of a table."""

from collections.abc import Mapping
from math import floor, isfinite, log10
from typing import Any

import polars as pl

from cohort.report.blocks import Cell
from cohort.schema import DATASET

Row = Mapping[str, Any]
NOTHING = "–"

COLUMNS = {column.name: column for column in DATASET.columns}


def shown(value: float | None, decimals: int | None = None) -> str:
    """By default to three digits, or to the unit where it has more. Zero is not missing."""
    if value is None or not isfinite(value):
        return NOTHING
    if decimals is None and 0 < abs(value) < 0.001:
        return f"{value:.1e}".replace("-", "−")
    if decimals is None:
        is_whole = isinstance(value, int) or value == 0
        decimals = 0 if is_whole else min(max(2 - floor(log10(abs(value))), 0), 3)
    return f"{value:z,.{decimals}f}".replace("-", "−")


def number(value: float | None, decimals: int | None = None, **more: Any) -> Cell:
    return Cell(shown(value, decimals), "number", **more)


def name(text: str | None, detail: str = "") -> Cell:
    return Cell(text or NOTHING, "name", detail)


def variable(column: str) -> Cell:
    """With its definition, if it is one of ours."""
    known = COLUMNS.get(column)
    if known is None:
        return name(column)
    unit = f" ({known.unit})" if known.unit else ""
    return name(column, known.definition.split(". ")[0].rstrip(".") + unit)


def between(
    value: float | None, low: float | None, high: float | None, decimals: int | None = None
) -> Cell:
    """A value, with its interval below it."""
    has_interval = value is not None and low is not None and high is not None
    interval = f"{shown(low, decimals)} to {shown(high, decimals)}" if has_interval else ""
    return number(value, decimals, detail=interval)


def estimate(row: Row | None, value: str, decimals: int) -> Cell:
    if row is None:
        return number(None)
    return between(row[value], row["ci_low"], row["ci_high"], decimals)


def p_value(value: float | None) -> Cell:
    return Cell("< 0.001", "number") if value is not None and value < 0.001 else number(value, 3)


def keyed(frame: pl.DataFrame, *keys: str) -> dict[tuple[Any, ...], Row]:
    return {tuple(row[key] for key in keys): row for row in frame.iter_rows(named=True)}


def rest_in(table: str, n_shown: int, n_all: int, things: str) -> str:
    """Says so when a table was cut short."""
    if n_all <= n_shown:
        return ""
    return f" These are {n_shown} of {n_all:,} {things}: the table `{table}` has them all."
