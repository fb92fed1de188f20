"""Digests of what a result depends on. A result whose stamp still holds is not made again."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

_PACKAGE = Path(__file__).parents[1]
_RECORDING_HEAD_BYTES = 16_384


def stamp(*parts: Any) -> str:
    # Keys are not sorted: the order of `channels.roles` decides which EEG is the primary one.
    text = json.dumps(parts, default=_to_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def content_stamp(path: Path) -> str:
    """For small files. One that cannot be read gets its error later, from its reader."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def recording_stamp(path: Path) -> str:
    """Size, time and header: reading thousands of recordings whole would take an hour."""
    try:
        status = path.stat()
        with path.open("rb") as file:
            head = hashlib.sha256(file.read(_RECORDING_HEAD_BYTES)).hexdigest()
    except OSError:
        return "unreadable"
    return stamp(status.st_size, status.st_mtime_ns, head)


@cache
def code_stamp() -> str:
    """Of the whole package. Cheap steps depend on it, so an upgrade can never leave them stale."""
    files = sorted(path for pattern in ("*.py", "*.toml") for path in _PACKAGE.rglob(pattern))
    return stamp([content_stamp(path) for path in files])


def _to_plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value) and not isinstance(value, type):
        # Not `asdict`, whose deep copies would take seconds in a large cohort.
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return str(value)
