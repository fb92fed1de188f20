"""What each column of a run's table means, the user's own columns included."""

import polars as pl

from cohort.schema import TABLES
from cohort.schema.columns import Column, Kind
from cohort.store.reader import Reader


def columns_of(run: Reader, table: str) -> list[Column]:
    declared = {column.name: column for column in TABLES[table].columns}
    return [
        declared.get(name) or Column(name, _kind(dtype), "A covariate, from your own tables.")
        for name, dtype in run.table(table).collect_schema().items()
    ]


def described(column: Column) -> str:
    return f"{column.definition} Unit: {column.unit}." if column.unit else column.definition


def _kind(dtype: pl.DataType) -> Kind:
    if dtype.is_numeric():
        return "count" if dtype.is_integer() else "number"
    return "flag" if dtype == pl.Boolean else "text"
