"""Write the files that are made from the code: `schemas/`, the dictionary and the settings page."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

from cohort.pipeline.settings import Settings
from cohort.schema import TABLES
from cohort.schema.documents import data_dictionary, schema_json
from cohort.staging.training_settings import TrainingSettings

ROOT = Path(__file__).parents[1]

SETTINGS_INTRODUCTION = """\
# Settings

<!-- Generated from the code by `make docs`. -->

Settings come from a TOML job file (`--job FILE`, see [`jobs/`](../jobs)), then from `--set`, which
wins. A misspelt one is refused with the nearest name. `run.json` records them all. Nothing is
inherited from an earlier run: give the same settings each time.

```sh
cohort run studies -o out --job jobs/mesa.toml --set spindles.ratio=2.5 \\
    --set 'filters.include=["overall >= 5", "slptime >= 240"]' --set 'channels.roles.EEG 2=none'
```

A path in a job file is relative to that file. `--set NAME=` returns a setting to its default.
"""

TRAINING_INTRODUCTION = """
## Training a stager

[`cohort train stager`](training-a-stager.md) takes these instead, in the same two ways.
"""


def generated_files() -> dict[Path, str]:
    files = {
        ROOT / "schemas" / f"{name}.json": schema_json(table) for name, table in TABLES.items()
    }
    files[ROOT / "docs" / "data-dictionary.md"] = data_dictionary()
    header = "\n| Setting | Default | Meaning |\n|---|---|---|\n"
    files[ROOT / "docs" / "settings.md"] = (
        SETTINGS_INTRODUCTION + header + "".join(setting_rows(Settings(), ""))
    ) + (TRAINING_INTRODUCTION + header + "".join(setting_rows(TrainingSettings(), "")))
    return files


def setting_rows(section: BaseModel, prefix: str) -> Iterator[str]:
    defaults = section.model_dump(mode="json")
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, BaseModel):
            yield from setting_rows(value, f"{prefix}{name}.")
        else:
            default = "" if value is None else f"`{json.dumps(defaults[name])}`"
            meaning = " ".join((field.description or "").split()).replace("|", "\\|")
            meaning += choices(field.annotation, meaning)
            yield f"| `{prefix}{name}` | {default} | {meaning} |\n"


def choices(annotation: object, meaning: str) -> str:
    """The words that a setting takes, unless its meaning has named them."""
    words = [each for each in get_args(annotation) if isinstance(each, str)]
    if all(f"`{word}`" in meaning for word in words):
        return ""
    return f" One of: {', '.join(f'`{word}`' for word in words)}."


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
