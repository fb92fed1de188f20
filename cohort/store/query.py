"""SQL on an output's tables, through DuckDB."""

import re
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from cohort.errors import CohortError
from cohort.findings import listing
from cohort.schema import DATASET
from cohort.store.output import Output
from cohort.store.tables import published_tables
from cohort.store.views import literal_pattern

# DuckDB calls any statement with a PIVOT in it MULTI.
_MAY_ONLY_READ = (duckdb.StatementType.SELECT, duckdb.StatementType.MULTI)
_WRITING_STEP = re.compile(r'"name": "\w*(?:COPY|CREATE|INSERT|EXPORT)')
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
            return _to_frame(_reading(connection, sql))
        except (duckdb.Error, pl.exceptions.PolarsError) as error:
            raise CohortError(f"{error}{_hint(error, tables)}") from None


def _hint(error: Exception, tables: dict[str, list[Path]]) -> str:
    if isinstance(error, duckdb.CatalogException):
        return f"\nThe tables are: {', '.join(tables)}."
    if "Referenced column" not in str(error):
        return ""
    names = pl.scan_parquet(tables["dataset"], glob=False).collect_schema().names()
    covariates = listing([name for name in names if name not in DATASET.schema], 20) or "none"
    return f"\nYour covariates are: {covariates}. Text takes 'single' quotes."


def _reading(connection: duckdb.DuckDBPyConnection, sql: str) -> duckdb.DuckDBPyRelation:
    """The plan decides, as a COPY can stand in the WITH of a SELECT."""
    statements = connection.extract_statements(sql)
    is_query = len(statements) == 1 and statements[0].type in _MAY_ONLY_READ
    if not is_query or _WRITING_STEP.search(_plan(connection, sql)):
        raise CohortError("Give one query that only reads, such as: SELECT * FROM dataset")
    return connection.sql(sql)


def _plan(connection: duckdb.DuckDBPyConnection, sql: str) -> str:
    try:
        return str(connection.execute(f"EXPLAIN (FORMAT json)\n{sql}").fetchall())
    except duckdb.Error as error:  # Its lines are to be those of the query as typed.
        message = re.sub(r"\nLINE (\d+)", lambda line: f"\nLINE {int(line[1]) - 1}", str(error))
        raise type(error)(message) from None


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
