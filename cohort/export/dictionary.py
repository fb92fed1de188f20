"""The data dictionary of one run, as a table."""

import polars as pl

from cohort.export.stata import stata_names
from cohort.schema.documents import PARQUET_TYPES
from cohort.store.definitions import columns_of
from cohort.store.reader import Reader

_COLUMNS = ("table", "column", "type", "unit", "definition", "stata_name", "nsrr_names")


def dictionary(run: Reader) -> pl.DataFrame:
    rows = []
    for table in run.files:
        columns = columns_of(run, table)
        in_stata = stata_names(column.name for column in columns)
        rows += [
            (
                table,
                column.name,
                PARQUET_TYPES[column.kind],
                column.unit,
                column.definition,
                in_stata[column.name],
                " ".join(column.nsrr) or None,
            )
            for column in columns
        ]
    return pl.DataFrame(rows, dict.fromkeys(_COLUMNS, pl.String), orient="row")
