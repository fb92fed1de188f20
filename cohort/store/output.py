"""The output folder: where each thing lies in it, and its record `run.json`."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cohort.errors import CohortError
from cohort.store.atomic import clear_leftovers, write_text
from cohort.store.format_version import refuse_newer
from cohort.version import OUTPUT_FORMAT


@dataclass(frozen=True)
class Output:
    root: Path

    @property
    def tables(self) -> Path:
        return self.root / "tables"

    @property
    def signals(self) -> Path:
        return self.root / "signals"

    @property
    def checkpoints(self) -> Path:
        return self.root / "checkpoints"

    @property
    def actigraphy_checkpoints(self) -> Path:
        return self.checkpoints / "actigraphy"

    @property
    def parts(self) -> Path:
        return self.checkpoints / "parts"

    @property
    def orp_table(self) -> Path:
        return self.root / "models" / "orp_table.json"

    @property
    def record(self) -> Path:
        return self.root / "run.json"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    @property
    def views(self) -> Path:
        return self.root / "views.duckdb"

    def store(self, stem: str) -> Path:
        return self.signals / f"{stem}.zarr"

    def checkpoint(self, stem: str) -> Path:
        return self.checkpoints / f"{stem}.zip"

    def read_record(self) -> dict[str, Any]:
        """The last run's record, or a message that says why this is no output folder."""
        try:
            record: dict[str, Any] = json.loads(self.record.read_text(encoding="utf-8"))
            refuse_newer(self.root, record["format_version"], OUTPUT_FORMAT)
        except (FileNotFoundError, NotADirectoryError):
            raise CohortError(
                f"{self.root} has no run.json. Name the folder that `cohort run -o` wrote."
            ) from None
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise CohortError(
                f"{self.record} is not the record of a run ({error}). If this folder is an output "
                f'of cohort, replace the file\'s text with {{"format_version": 1}} and run again.'
            ) from None
        return record

    def previous_record(self) -> dict[str, Any]:
        """Empty for a new folder. Refuses one in which a run would replace someone's files."""
        if self.record.exists():
            return self.read_record()
        if self.root.exists() and not self.root.is_dir():
            raise CohortError(f"{self.root} is a file. Name a folder for the output.")
        for path in (*self._folders, self.report, self.views):
            if path.exists():
                raise CohortError(
                    f"{self.root} has a '{path.name}' but no run.json, so it may not be ours to "
                    "replace. Name another folder for the output."
                )
        return {}

    def write_record(self, record: dict[str, Any]) -> None:
        text = json.dumps({**record, "format_version": OUTPUT_FORMAT}, indent=2)
        try:
            write_text(self.record, text + "\n")
        except OSError as error:
            raise CohortError(
                f"Cannot write in {self.root}: {error.strerror}. Name a folder that you can."
            ) from None

    def clear_leftovers(self) -> None:
        for folder in (self.root, *self._folders, self.actigraphy_checkpoints, self.parts):
            clear_leftovers(folder)

    @property
    def _folders(self) -> tuple[Path, ...]:
        return self.tables, self.signals, self.checkpoints, self.orp_table.parent
