"""What each column of a run's table means, the user's own columns included."""

import polars as pl

from cohort.schema import TABLES
from cohort.schema.columns import Column, Kind
from cohort.schema.own_kernels import kernel_columns
from cohort.store.reader import Reader

COVARIATE = "A covariate, from your own tables."


def columns_of(run: Reader, table: str) -> list[Column]:
    declared = {column.name: column for column in TABLES[table].columns}
    for kernel in run.record.get("kernels", ()):
        own = kernel_columns(kernel["name"], kernel["definition"], kernel["unit"])
        declared |= {column.name: column for column in own}
    return [
        declared.get(name) or Column(name, _kind(dtype), COVARIATE)
        for name, dtype in run.table(table).collect_schema().items()
    ]


def described(column: Column) -> str:
    return f"{column.definition} Unit: {column.unit}." if column.unit else column.definition


def _kind(dtype: pl.DataType) -> Kind:
    if dtype.is_numeric():
        return "count" if dtype.is_integer() else "number"
    return "flag" if dtype == pl.Boolean else "text"
