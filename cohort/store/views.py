"""A DuckDB file that holds a view of each table, and its definitions as comments."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb

from cohort.schema import TABLES
from cohort.store.atomic import publishing
from cohort.store.definitions import COVARIATE, columns_of, described
from cohort.store.reader import Reader
from cohort.version import OUTPUT_FORMAT

# The oldest format that DuckDB writes, so that a client's older build opens it.
_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "storage_compatibility_version": "v1.0.0",
}


def write_views(run: Reader, path: Path) -> None:
    """It is made in TMPDIR, as DuckDB locks its file and a shared filesystem may not allow that."""
    with tempfile.TemporaryDirectory(prefix="cohort-") as scratch:
        made = Path(scratch) / "views.duckdb"
        with duckdb.connect(made, config=_CONFIG) as connection:
            connection.execute(";\n".join(["BEGIN", *_statements(run), "COMMIT"]))
        with publishing(path) as partial:
            shutil.copyfile(made, partial)


def literal_pattern(path: Path) -> str:
    """DuckDB takes a path for a pattern."""
    return re.sub(r"[\[*?]", r"[\g<0>]", str(path))


def _statements(run: Reader) -> Iterator[str]:
    yield f"CREATE MACRO cohort_format_version() AS {OUTPUT_FORMAT}"
    for table in run.files:
        files = _text(f"{literal_pattern(run.output.tables / table)}/*.parquet")
        view = _name(table)
        yield f"CREATE VIEW {view} AS FROM read_parquet({files}, hive_partitioning = false)"
        yield f"COMMENT ON VIEW {view} IS {_text(f'One row per {TABLES[table].one_row_per}.')}"
        for column in columns_of(run, table):
            # DuckDB may rename a covariate, and there is nothing to say of one.
            if column.definition != COVARIATE:
                yield f"COMMENT ON COLUMN {view}.{_name(column.name)} IS {_text(described(column))}"


def _name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
