"""The published tables: written a batch of nights at a time, and swapped in all together."""

import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from cohort.errors import CohortError
from cohort.schema import TABLES
from cohort.schema.columns import Table
from cohort.store.atomic import publishing
from cohort.store.format_version import refuse_newer
from cohort.store.output import Output
from cohort.version import OUTPUT_FORMAT

_VERSION_KEY = "cohort_format_version"


class TableWriter:
    """Rows must arrive in the order of their nights."""

    def __init__(self, folder: Path, files: ExitStack) -> None:
        self._folder = folder
        self._files = files
        self._writers: dict[str, pq.ParquetWriter] = {}
        self._n_files: Counter[str] = Counter()

    def append(self, table: Table, frame: pl.DataFrame) -> None:
        if frame.is_empty() and not table.takes_covariates:
            return
        rows = table.conform(frame).to_arrow()
        self._writer(table, rows.schema).write_table(rows)

    def adopt(self, table: Table, path: Path) -> None:
        """Add a file that another writer made, after all that has been appended."""
        final = self._next_path(table)
        try:
            final.hardlink_to(path)
        except OSError:  # Not every filesystem has links.
            shutil.copyfile(path, final)

    def add_empty_tables(self) -> None:
        for table in TABLES.values():
            if not self._n_files[table.name]:
                self._writer(table, table.empty().to_arrow().schema)

    def _writer(self, table: Table, schema: pa.Schema) -> pq.ParquetWriter:
        if table.name not in self._writers:
            marked = schema.with_metadata({_VERSION_KEY: str(OUTPUT_FORMAT)})
            # Measured values seldom repeat, and trying a dictionary on them takes most of the time.
            repeating = [each.name for each in schema if not pa.types.is_floating(each.type)]
            writer = pq.ParquetWriter(
                self._next_path(table),
                marked,
                compression="zstd",
                use_dictionary=repeating,
                write_page_checksum=True,
            )
            self._writers[table.name] = self._files.enter_context(writer)
        return self._writers[table.name]

    def _next_path(self, table: Table) -> Path:
        path = self._folder / table.name / f"part-{self._n_files[table.name]:05}.parquet"
        path.parent.mkdir(parents=True, exist_ok=True)
        self._n_files[table.name] += 1
        return path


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
                metadata = file.schema_arrow.metadata or {}
                refuse_newer(path, int(metadata.get(_VERSION_KEY.encode(), 0)), OUTPUT_FORMAT)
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
