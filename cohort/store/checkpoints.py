"""A night's results so far: one zip file of Parquet tables, each under the step that made it.

One file keeps a night within a file quota, is published by one rename, and has checksums.
"""

import io
import json
import os
import zipfile
import zlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from cohort.errors import CohortError
from cohort.findings import Finding
from cohort.store.atomic import publishing

FORMAT_VERSION = 1
_INDEX = "checkpoint.json"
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
    # Plain values about the night, which the pipeline chooses.
    facts: dict[str, Any]
    steps: dict[str, dict[str, Any]]

    @property
    def findings(self) -> list[Finding]:
        return [Finding(**finding) for step in self.steps.values() for finding in step["findings"]]

    def step_stamp(self, step: str) -> str | None:
        return self.steps[step]["stamp"] if step in self.steps else None

    def read_step(self, step: str) -> Step:
        entry = self.steps[step]
        tables = {name: self.read_table(step, name) for name in entry["tables"]}
        return Step(entry["stamp"], tables, [Finding(**found) for found in entry["findings"]])

    def has_table(self, step: str, table: str) -> bool:
        return step in self.steps and table in self.steps[step]["tables"]

    def read_table(self, step: str, table: str) -> pl.DataFrame:
        with zipfile.ZipFile(self.path) as archive:
            return pl.read_parquet(archive.read(f"{step}/{table}.parquet"))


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
                    frame.write_parquet(buffer, compression="lz4", statistics=False)
                    archive.writestr(f"{name}/{table}.parquet", buffer.getvalue())
        file.flush()
        os.fsync(file.fileno())


def open_checkpoint(path: Path) -> Checkpoint | None:
    """None if it is absent or damaged, as then the night is simply computed again."""
    try:
        with zipfile.ZipFile(path) as archive:
            index = json.loads(archive.read(_INDEX))
            if index["format_version"] > FORMAT_VERSION:
                raise CohortError(f"{path} was written by a newer cohort. Upgrade cohort.")
            for name, step in index["steps"].items():
                for table in step["tables"]:
                    archive.read(f"{name}/{table}.parquet")
        return Checkpoint(path, index["stamp"], index["facts"], index["steps"])
    except _DAMAGE:
        return None


def read_facts(path: Path) -> dict[str, Any]:
    """The facts alone, without checking the tables. Empty if the file is absent or damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            return dict(json.loads(archive.read(_INDEX))["facts"])
    except _DAMAGE:
        return {}
