"""The published tables: written a batch of nights at a time, and swapped in all together."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from cohort.errors import CohortError
from cohort.schema import TABLES
from cohort.schema.columns import Table
from cohort.store.atomic import publishing
from cohort.store.output import Output
from cohort.version import OUTPUT_FORMAT

_VERSION_KEY = "cohort_format_version"


class TableWriter:
    """Rows must arrive in the order of their nights."""

    def __init__(self, folder: Path, files: ExitStack) -> None:
        self._folder = folder
        self._files = files
        self._writers: dict[str, pq.ParquetWriter] = {}

    def append(self, table: Table, frame: pl.DataFrame) -> None:
        rows = table.conform(frame).to_arrow()
        if table.name not in self._writers:
            path = self._folder / table.name / "part-00000.parquet"
            path.parent.mkdir(parents=True)
            schema = rows.schema.with_metadata({_VERSION_KEY: str(OUTPUT_FORMAT)})
            writer = pq.ParquetWriter(path, schema, compression="zstd", write_page_checksum=True)
            self._writers[table.name] = self._files.enter_context(writer)
        if rows.num_rows:
            self._writers[table.name].write_table(rows)

    def add_empty_tables(self) -> None:
        for table in TABLES.values():
            if table.name not in self._writers:
                self.append(table, table.empty())


@contextmanager
def writing_tables(folder: Path) -> Iterator[TableWriter]:
    with publishing(folder) as partial, ExitStack() as files:
        writer = TableWriter(partial, files)
        yield writer
        writer.add_empty_tables()


def table_files(folder: Path) -> dict[str, list[Path]]:
    """The tables that `folder` holds, which for an older run may be fewer than today's."""
    found = {name: sorted((folder / name).glob("*.parquet")) for name in TABLES}
    return {name: files for name, files in found.items() if files}


def refuse_foreign_files(folder: Path) -> None:
    """The folder is replaced whole, and would take with it what someone has saved there."""
    ours = set(folder.glob("*/part-*.parquet"))
    for path in sorted(folder.rglob("[!.]*")):
        if path.is_file() and path not in ours:
            raise CohortError(
                f"{path} is not one of our tables, and a run replaces all of {folder}. Move it out."
            )


def table_fault(table: Table, files: list[Path]) -> str | None:
    """Read every page, and say what is damaged or differs from the declared schema."""
    if not files:
        return "it is missing"
    for path in files:
        try:
            with pq.ParquetFile(path, page_checksum_verification=True) as file:
                for _ in file.iter_batches():
                    pass
            found = pl.scan_parquet(path, glob=False).collect_schema()
        except (OSError, ValueError, pl.exceptions.PolarsError) as error:
            return f"{path.name} is damaged ({error})"
        wrong = [name for name, dtype in table.schema.items() if found.get(name) != dtype]
        if wrong:
            return f"{path.name} lacks these columns, or has the wrong type: {', '.join(wrong)}"
    return None


def published_tables(output: Output) -> dict[str, list[Path]]:
    output.read_record()
    tables = table_files(output.tables)
    if not tables:
        raise CohortError(
            f"{output.root} has no tables yet. Let `cohort run` finish, or run it again."
        )
    return tables
