"""What the joins gave for one part of the cohort, kept so that a new filter need not redo them.

A part is a folder: its files of the long tables, which `tables/` links to, and a summary.
"""

import shutil
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import google_crc32c

from cohort.errors import CohortError
from cohort.store.atomic import publishing
from cohort.store.checkpoints import (
    Checkpoint,
    Step,
    open_checkpoint,
    write_checkpoint,
    written_elsewhere,
)
from cohort.store.tables import TableWriter, table_files

_SUMMARY = "summary.zip"
_BLOCK_BYTES = 2**22


@dataclass(frozen=True)
class SavedPart:
    summary: Checkpoint
    # By table.
    files: dict[str, Path]


@contextmanager
def writing_part(folder: Path) -> Iterator[tuple[TableWriter, dict[str, Step]]]:
    """Yields a writer for the long tables, and the steps of the summary to fill in."""
    with publishing(folder) as partial:
        partial.mkdir()
        steps: dict[str, Step] = {}
        with ExitStack() as files:
            yield TableWriter(partial, files), steps
        checksums = {name: _checksum(path) for name, path in _files(partial).items()}
        write_checkpoint(partial / _SUMMARY, folder.name, {"checksums": checksums}, steps)


def open_part(folder: Path) -> SavedPart | None:
    """None if it is absent or damaged, which through the links in `tables/` it may be."""
    summary, files = open_checkpoint(folder / _SUMMARY), _files(folder)
    checksums = {name: _checksum(path) for name, path in files.items()}
    return (
        SavedPart(summary, files) if summary and summary.facts["checksums"] == checksums else None
    )


def just_written(folder: Path) -> SavedPart:
    summary, files = written_elsewhere(folder / _SUMMARY, folder.name), _files(folder)
    if summary is None or summary.facts["checksums"].keys() != files.keys():
        raise CohortError(f"{folder} did not appear. Workers must share this filesystem.")
    return SavedPart(summary, files)


def clear_parts(parent: Path, *, keep: Collection[Path]) -> None:
    for folder in list(parent.glob("[!.]*")):
        if folder not in keep:
            shutil.rmtree(folder, ignore_errors=True)


def _files(folder: Path) -> dict[str, Path]:
    return {name: paths[0] for name, paths in table_files(folder).items()}


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            checksum = google_crc32c.extend(checksum, block)
    return checksum
