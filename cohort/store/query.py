"""SQL on an output's tables, through DuckDB."""

import re
from typing import Any

import duckdb
import polars as pl

from cohort.errors import CohortError
from cohort.store.output import Output
from cohort.store.tables import published_tables

_AS_TEXT = re.compile(r"\b(?:INTERVAL|BLOB)\b")


def query(output: Output, sql: str) -> pl.DataFrame:
    """Only statements that read are run, and no extension is fetched from the network."""
    tables = published_tables(output)
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        try:
            for name, files in tables.items():
                connection.read_parquet(
                    [_literally(str(path)) for path in files], hive_partitioning=False
                ).create_view(name)
            statements = connection.extract_statements(sql)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise CohortError("Give one query that only reads, such as: SELECT * FROM dataset")
            return _to_frame(connection.sql(sql))
        except (duckdb.Error, pl.exceptions.PolarsError) as error:
            hint = (
                f"\nThe tables are: {', '.join(tables)}."
                if isinstance(error, duckdb.CatalogException)
                else ""
            )
            raise CohortError(f"{error}{hint}") from None


def _literally(path: str) -> str:
    """DuckDB takes a path for a pattern."""
    return re.sub(r"[\[*?]", r"[\g<0>]", path)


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
