"""The folder that a training writes: whose it is, and what may be resumed in it."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cohort.errors import CohortError
from cohort.staging.training_settings import MACHINE_SETTINGS, TrainingSettings
from cohort.store.atomic import clear_leftovers, write_text
from cohort.store.format_version import refuse_newer
from cohort.store.stager_model import CARD_NAME

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class ModelFolder:
    root: Path

    @property
    def card(self) -> Path:
        """Written last, so a folder that has it is finished."""
        return self.root / CARD_NAME

    @property
    def nights(self) -> Path:
        return self.root / "nights.csv"

    def checkpoint(self, member: str) -> Path:
        return self._checkpoints / f"{member}.safetensors"

    def refuse_other_work(self, settings: TrainingSettings) -> None:
        """Before any night is read: it must be new, empty, or begun with these settings."""
        if not self._record.exists():
            if self.root.exists() and (self.root.is_file() or any(self.root.glob("[!.]*"))):
                raise CohortError(
                    f"{self.root} holds other files. Name a new folder for the model."
                )
            return
        begun, wanted = self._read_record()["settings"], recipe(settings)
        changes = [
            f"{name} was {json.dumps(begun.get(name))}"
            for name, value in wanted.items()
            if begun.get(name) != value
        ]
        if changes:
            raise CohortError(
                f"{self.root} was begun with other settings ({', '.join(changes)}). Give the same "
                "ones to resume, or name a new folder."
            )

    def claim(self, settings: TrainingSettings, data_stamp: str) -> None:
        if self._record.exists() and self._read_record()["data"] != data_stamp:
            raise CohortError(
                f"{self.root} was begun on other nights, stages or channels than the cohort has "
                "now. Name a new folder."
            )
        record = {"format_version": _FORMAT_VERSION, "settings": recipe(settings)}
        write_text(self._record, json.dumps(record | {"data": data_stamp}, indent=2) + "\n")
        for folder in (self.root, self._checkpoints):
            clear_leftovers(folder)

    def clear_checkpoints(self) -> None:
        shutil.rmtree(self._checkpoints, ignore_errors=True)

    @property
    def _record(self) -> Path:
        return self.root / "training.json"

    @property
    def _checkpoints(self) -> Path:
        return self.root / "checkpoints"

    def _read_record(self) -> dict[str, Any]:
        try:
            record = json.loads(self._record.read_text(encoding="utf-8"))
            refuse_newer(self.root, record["format_version"], _FORMAT_VERSION)
            return {"settings": dict(record["settings"]), "data": record["data"]}
        except (ValueError, KeyError, TypeError):
            raise CohortError(
                f"{self._record} is not the record of a training. Name a new folder."
            ) from None


def recipe(settings: TrainingSettings) -> dict[str, Any]:
    """The settings that decide the weights."""
    return settings.model_dump(mode="json", exclude=MACHINE_SETTINGS)
