"""A night's results so far: one zip file of Arrow tables, each under the step that made it.

One file keeps a night within a file quota, is published by one rename, and has checksums. Tables
this small are read and written three times as fast as Arrow streams as they are as Parquet.
"""

import hashlib
import io
import json
import os
import time
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.store.atomic import publishing
from cohort.store.format_version import refuse_newer

FORMAT_VERSION = 1
CORRUPT = "corrupt_checkpoint"
_WAITS_S = (0, 0.5, 2, 5, 0)
_INDEX = "checkpoint.json"
_SPARE = "spare-"
# One wrong bit can make a member look compressed, or encrypted.
_DAMAGE = (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Step:
    """`stamp` is a digest of the step's inputs, settings and version."""

    stamp: str
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class Checkpoint:
    """The index of a checkpoint file. Tables are read when asked for."""

    path: Path
    stamp: str
    # Of its content.
    digest: str
    # Plain values about the night, which the pipeline chooses.
    facts: dict[str, Any]
    steps: dict[str, dict[str, Any]]
    _memory: "_Memory | None" = field(default=None, compare=False, repr=False)

    def in_memory(self) -> "Checkpoint":
        """A copy for work on many tables: it reads the file once, and each table once."""
        with self._noticing_damage():
            return replace(self, _memory=_Memory(self.path))

    @property
    def findings(self) -> list[Finding]:
        in_use = (step for step in self.steps if not step.startswith(_SPARE))
        return [finding for step in in_use for finding in self.step_findings(step)]

    def step_findings(self, step: str) -> list[Finding]:
        return [Finding(**finding) for finding in self.steps[step]["findings"]]

    def step_stamp(self, step: str) -> str | None:
        return self.steps[step]["stamp"] if step in self.steps else None

    def read_step(self, step: str) -> Step:
        entry = self.steps[step]
        tables = {name: self.read_table(step, name) for name in entry["tables"]}
        return Step(entry["stamp"], tables, self.step_findings(step))

    def find_step(self, step: str, stamp: str) -> Step | None:
        """The step with that stamp, be it in use or spare."""
        names = (name for name in (step, _spare_name(step, stamp)) if name in self.steps)
        return next((self.read_step(n) for n in names if self.step_stamp(n) == stamp), None)

    def spare_steps(self, in_use: Mapping[str, Step], but: Collection[str]) -> dict[str, Step]:
        """Its stamped steps that are not among `in_use`, under names that only `find_step` sees."""
        taken = {_spare_name(name, step.stamp) for name, step in in_use.items()}
        spare = {
            name if name.startswith(_SPARE) else _spare_name(name, entry["stamp"]): name
            for name, entry in self.steps.items()
            if entry["stamp"] and name not in but
        }
        return {new: self.read_step(old) for new, old in spare.items() if new not in taken}

    def has_table(self, step: str, table: str) -> bool:
        return step in self.steps and table in self.steps[step]["tables"]

    def read_table(self, step: str, table: str) -> pl.DataFrame:
        name = f"{step}/{table}.arrows"
        with self._noticing_damage():
            if self._memory:
                return self._memory.table(name)
            with zipfile.ZipFile(self.path) as archive:
                return pl.read_ipc_stream(archive.read(name))

    @contextmanager
    def _noticing_damage(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            message = f"{self.path} is missing or damaged ({error}). Run the job again."
            raise InputError(message, CORRUPT) from error


def _spare_name(step: str, stamp: str) -> str:
    return f"{_SPARE}{step}-{stamp}"


class _Memory:
    def __init__(self, path: Path) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
        self._tables: dict[str, pl.DataFrame] = {}

    def table(self, name: str) -> pl.DataFrame:
        if name not in self._tables:
            self._tables[name] = pl.read_ipc_stream(self._archive.read(name))
        return self._tables[name]


def write_checkpoint(path: Path, stamp: str, facts: dict[str, Any], steps: dict[str, Step]) -> None:
    index = {
        "format_version": FORMAT_VERSION,
        "stamp": stamp,
        "facts": facts,
        "steps": {
            name: {
                "stamp": step.stamp,
                "tables": list(step.tables),
                "findings": [asdict(finding) for finding in step.findings],
            }
            for name, step in steps.items()
        },
    }
    with publishing(path) as partial, partial.open("wb") as file:
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(_INDEX, json.dumps(index))
            for name, step in steps.items():
                for table, frame in step.tables.items():
                    buffer = io.BytesIO()
                    frame.write_ipc_stream(buffer, compression="lz4")
                    archive.writestr(f"{name}/{table}.arrows", buffer.getvalue())
        file.flush()
        os.fsync(file.fileno())


def open_checkpoint(path: Path, *, check_tables: bool = True) -> Checkpoint | None:
    """None if it is absent or damaged, as then the night is simply computed again.

    Without `check_tables` only the index is read, and a damaged table raises when it is asked for.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            index = _read_index(path, archive)
            for name, step in index["steps"].items() if check_tables else ():
                for table in step["tables"]:
                    archive.read(f"{name}/{table}.arrows")
            checksums = sorted((member.filename, member.CRC) for member in archive.infolist())
        digest = hashlib.sha256(repr(checksums).encode()).hexdigest()[:32]
        return Checkpoint(path, index["stamp"], digest, index["facts"], index["steps"])
    except _DAMAGE:
        return None


def read_facts(path: Path) -> dict[str, Any]:
    """The facts alone. Empty if the file is absent or its index is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            return dict(_read_index(path, archive)["facts"])
    except _DAMAGE:
        return {}


def _read_index(path: Path, archive: zipfile.ZipFile) -> dict[str, Any]:
    index: dict[str, Any] = json.loads(archive.read(_INDEX))
    refuse_newer(path, index["format_version"], FORMAT_VERSION)
    return index


def salvage(path: Path) -> Checkpoint | None:
    """The steps that are intact, in memory."""
    checkpoint = open_checkpoint(path, check_tables=False)
    if checkpoint is None:
        return None
    checkpoint, intact = checkpoint.in_memory(), {}
    for name, entry in checkpoint.steps.items():
        with suppress(InputError):
            checkpoint.read_step(name)
            intact[name] = entry
    return replace(checkpoint, steps=intact)


def written_elsewhere(path: Path, stamp: str) -> Checkpoint | None:
    """The index of a checkpoint that a worker says it has just written, with that stamp.

    NFS remembers for up to a minute that a file was absent, or was another. Opening its folder
    makes it ask again.
    """
    for wait_s in _WAITS_S:
        checkpoint = open_checkpoint(path, check_tables=False)
        if checkpoint and checkpoint.stamp == stamp:
            return checkpoint
        time.sleep(wait_s)
        for folder in (path.parent.parent, path.parent):
            with suppress(OSError), os.scandir(folder) as entries:
                next(entries, None)
    return None
