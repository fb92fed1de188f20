"""A query's result as text."""

import json
from typing import Any

import polars as pl

from cohort.export.csv_text import guarded
from cohort.text import printable

_MOST_ROWS = 1000


def as_table(frame: pl.DataFrame) -> str:
    """Aligned columns. Nothing in a cell is cut or wrapped, so that lines can be searched."""
    shown = frame.head(_MOST_ROWS)
    columns = []
    for column in shown:
        cells = [printable(column.name), *map(_cell, column.to_list())]
        width = max(map(len, cells))
        cells.insert(1, "-" * min(width, 60))
        align = str.rjust if column.dtype.is_numeric() else str.ljust
        columns.append([align(cell, width) for cell in cells])
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    if shown.height < frame.height:
        lines.append(f"({shown.height} of {frame.height} rows. --format csv prints them all.)")
    return "\n".join(lines) + "\n"


def as_csv(frame: pl.DataFrame) -> tuple[str, list[str]]:
    """And notes for the user."""
    safe, notes = guarded(pl.DataFrame([_flat(column) for column in frame]).lazy())
    return safe.collect().write_csv(), notes


def as_json(frame: pl.DataFrame) -> str:
    # DuckDB's sums of whole numbers are decimals, which polars would write as text.
    frame = pl.DataFrame([_as_number(column) for column in frame])
    try:
        return frame.write_json()
    except pl.exceptions.ComputeError:  # A map whose keys are not text, such as a histogram.
        return json.dumps(frame.to_dicts(), default=str)


def _as_number(column: pl.Series) -> pl.Series:
    if not isinstance(column.dtype, pl.Decimal):
        return column
    return column.cast(pl.Float64 if column.dtype.scale else pl.Int128)


def _flat(column: pl.Series) -> pl.Series:
    if not column.dtype.is_nested():
        return column
    texts = [
        None if value is None else json.dumps(value, default=str) for value in column.to_list()
    ]
    return pl.Series(column.name, texts, pl.String)


def _cell(value: Any) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.3g}" if 0 < abs(value) < 0.01 else str(round(value, 3))
    return printable(str(value))
