"""A run's progress, in a small file beside its claim, for `cohort status` to read."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from cohort.store.claims import paths_in
from cohort.store.format_version import refuse_newer

FORMAT_VERSION = 1
_SUFFIX = ".progress"
_UNFINISHED_SUFFIX = ".writing"


@dataclass
class Report:
    phase: str | None = None
    # By phase: `done`, `total`, `failed`, and the `elapsed_s` that those done have taken.
    counts: dict[str, dict[str, float]] = field(default_factory=dict)
    # By code: their `count`, and the `night_id` and `message` of the first.
    failures: dict[str, dict[str, Any]] = field(default_factory=dict)
    n_workers: int | None = None
    # Both stay as they are if the run is killed.
    is_complete: bool = False
    stop_reason: str | None = None


def write_report(claim: Path, report: Report) -> None:
    """A report is never worth a run, so one that cannot be written is passed over."""
    unfinished = claim.with_suffix(_UNFINISHED_SUFFIX)
    with suppress(OSError):
        try:
            unfinished.write_text(json.dumps({"format_version": FORMAT_VERSION, **asdict(report)}))
            unfinished.replace(claim.with_suffix(_SUFFIX))
        finally:
            unfinished.unlink(missing_ok=True)


def read_reports(folder: Path) -> dict[Path, Report]:
    reports = {}
    for path in paths_in(folder, _SUFFIX):
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            fields = json.loads(path.read_bytes())
            refuse_newer(path, fields.pop("format_version"), FORMAT_VERSION)
            reports[path] = Report(**fields)
    return reports


def report_paths(folder: Path) -> list[Path]:
    return [*paths_in(folder, _SUFFIX), *paths_in(folder, _UNFINISHED_SUFFIX)]
