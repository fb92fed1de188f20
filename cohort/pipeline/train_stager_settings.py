"""A training's settings: defaults, then a TOML job file, then single overrides."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cohort.formats.toml import read_toml
from cohort.section import validate
from cohort.staging.training_settings import TrainingSettings


def load_training_settings(job: Path | None, overrides: Mapping[str, Any]) -> TrainingSettings:
    """An override of None takes a setting back to its default."""
    values: dict[str, Any] = {}
    if job is not None:
        values = read_toml(job)
        validate(TrainingSettings, values, source=str(job))
    kept = {
        name: value
        for name, value in {**values, **overrides}.items()
        if value is not None or name not in TrainingSettings.model_fields
    }
    return validate(TrainingSettings, kept, source="--set")
