"""SQL on an output's tables, through DuckDB."""

import re
from collections.abc import Sequence
from typing import Any

import duckdb
import polars as pl

from cohort.errors import CohortError
from cohort.store.output import Output
from cohort.store.tables import published_tables
from cohort.store.views import literal_pattern

_AS_TEXT = re.compile(r"\b(?:INTERVAL|BLOB)\b")


def query(output: Output, sql: str) -> pl.DataFrame:
    """Only statements that read are run, and no extension is fetched from the network."""
    tables = published_tables(output)
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        try:
            for name, files in tables.items():
                connection.read_parquet(
                    [literal_pattern(path) for path in files], hive_partitioning=False
                ).create_view(name)
            if not _only_reads(connection.extract_statements(sql)):
                raise CohortError("Give one query that only reads, such as: SELECT * FROM dataset")
            return _to_frame(connection.sql(sql))
        except (duckdb.Error, pl.exceptions.PolarsError) as error:
            hint = (
                f"\nThe tables are: {', '.join(tables)}."
                if isinstance(error, duckdb.CatalogException)
                else ""
            )
            raise CohortError(f"{error}{hint}") from None


def _only_reads(statements: Sequence[Any]) -> bool:
    """To find a PIVOT's columns, DuckDB puts statements of its own first, which have no text."""
    typed = [each for each in statements if each.query or each.type != duckdb.StatementType.CREATE]
    return len(typed) == 1 and typed[0].type == duckdb.StatementType.SELECT


def _to_frame(result: Any) -> pl.DataFrame:
    """polars cannot hold DuckDB's intervals, or print its blobs, so they come back as text."""
    columns = [
        f"#{position}{'::VARCHAR' if _AS_TEXT.search(str(dtype)) else ''}"
        for position, dtype in enumerate(result.types, 1)
    ]
    names: list[str] = []
    for name in result.columns:
        while name in names:
            name += "_1"
        names.append(name)
    aliased = ", ".join(f"{column} AS c{index}" for index, column in enumerate(columns))
    frame: pl.DataFrame = result.project(aliased).pl()
    frame.columns = names
    return frame
