"""A whole job, in order: plan, nights, cohort steps, record."""

import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from cohort.derive.scorers import YASA
from cohort.errors import CohortError
from cohort.findings import Finding
from cohort.pipeline.actigraphy.running import Subjects
from cohort.pipeline.night import NightTask, finished_checkpoint
from cohort.pipeline.plan import Plan, make_plan
from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.publish import publish
from cohort.pipeline.results import finished_nights
from cohort.pipeline.settings import Settings
from cohort.pipeline.stagers import all_stagers
from cohort.pipeline.stamps import content_stamp, stamp
from cohort.store.checkpoints import Checkpoint, open_checkpoint
from cohort.store.output import Output
from cohort.store.tables import refuse_foreign_files, table_files
from cohort.version import VERSION

_RECORDED_LIBRARIES = ("numpy", "scipy", "soxr", "polars", "pyarrow", "zarr", "distributed")


@dataclass(frozen=True)
class Summary:
    n_nights: int
    n_unchanged: int
    failures: list[Finding]
    synthetic: bool
    n_subjects_with_actigraphy: int
    actigraphy_failures: dict[str, Finding]


def run_job(
    source: Path,
    out: Path,
    settings: Settings,
    *,
    covariates: Sequence[Path] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: OnProgress = lambda progress: None,
) -> Summary:
    if workers is not None and (workers < 1 or scheduler is not None):
        raise CohortError("Give --workers a number from 1 up, or give --scheduler, and not both.")
    output = Output(out.resolve())
    plan = make_plan(source, output, settings, covariates)
    refuse_foreign_files(output.tables)
    previous = output.previous_record()
    record = _record(plan, source, covariates)
    # Until new tables are published, the record goes on describing the old ones.
    output.write_record((previous if previous.get("tables") else record) | {"finished": False})

    checkpoints, pending, failures = _sort_tasks(plan.tasks)
    n_unchanged = len(checkpoints)
    subjects = Subjects(plan.subjects)
    if pending or subjects.pending:
        failures += _run_nights(pending, checkpoints, subjects, workers, scheduler, on_progress)
    failures.sort(key=lambda failure: failure.night_id or "")
    facts = (checkpoint.facts for checkpoint in checkpoints.values())
    stagers = all_stagers(plan.stager, (task.files for task in plan.tasks), facts)
    plan = replace(plan, stagers=stagers)
    record = _record(plan, source, covariates)
    tables_stamp = stamp(_tables_stamp(plan, checkpoints, failures), subjects.stamp)
    if previous.get("tables") != _tables_record(output, tables_stamp):
        output.write_record(record | {"finished": False})
        publish(plan, finished_nights(plan, checkpoints), failures, subjects, on_progress)
    output.write_record(record | {"finished": True, "tables": _tables_record(output, tables_stamp)})
    return Summary(
        len(plan.tasks),
        n_unchanged,
        failures,
        plan.synthetic,
        len(plan.subjects),
        subjects.failures,
    )


def _sort_tasks(
    tasks: Sequence[NightTask],
) -> tuple[dict[str, Checkpoint], list[NightTask], list[Finding]]:
    """Those that are finished, those to run, and those that cannot be run."""
    checkpoints, pending, failures = {}, [], []
    for task in tasks:
        night_id = task.files.night_id
        if task.files.problem:
            failures.append(Finding("error", "ambiguous_files", task.files.problem, night_id))
        elif checkpoint := finished_checkpoint(task):
            checkpoints[night_id] = checkpoint
        else:
            pending.append(task)
    return checkpoints, pending, failures


def _run_nights(
    tasks: Sequence[NightTask],
    checkpoints: dict[str, Checkpoint],
    subjects: Subjects,
    workers: int | None,
    scheduler: str | None,
    on_progress: OnProgress,
) -> list[Finding]:
    """Add each finished night to `checkpoints`, and return the failures."""
    from cohort.pipeline import cluster  # Dask takes a second to import; a finished job needs none.

    n_workers = min(workers or cluster.allowed_cpus(), max(len(tasks), len(subjects.pending)))
    failures = []
    with (
        cluster.remote_client(scheduler) if scheduler else cluster.local_client(n_workers) as client
    ):
        counter = Counter("Nights", len(tasks), on_progress)
        for task, failure in cluster.map_nights(client, tasks):
            checkpoint = None if failure else open_checkpoint(task.checkpoint_path)
            if checkpoint is not None and checkpoint.stamp == task.stamp:
                checkpoints[task.files.night_id] = checkpoint
                counter.advance()
                continue
            message = f"{task.checkpoint_path} did not appear. Workers must share this filesystem."
            failure = failure or Finding("error", "cluster_error", message)
            failures.append(replace(failure, night_id=task.files.night_id))
            counter.advance(failure=failures[-1])
        if subjects.pending:
            subjects.collect(cluster.map_subjects(client, subjects.pending), on_progress)
    return failures


def _tables_stamp(plan: Plan, checkpoints: dict[str, Checkpoint], failures: list[Finding]) -> str:
    nights = [(task.stamp, task.files.night_id in checkpoints) for task in plan.tasks]
    return stamp(nights, failures, plan.settings, plan.inputs_stamp, plan.findings, plan.synthetic)


def _tables_record(output: Output, tables_stamp: str) -> dict[str, Any]:
    sizes = {
        name: [path.stat().st_size for path in files]
        for name, files in table_files(output.tables).items()
    }
    return {"stamp": tables_stamp, "bytes": sizes, "orp_table": content_stamp(output.orp_table)}


def _record(plan: Plan, source: Path, covariates: Sequence[Path]) -> dict[str, Any]:
    libraries = {name: version(name) for name in _RECORDED_LIBRARIES}
    if plan.stager:
        staged_with = ("yasa", "mne", "lightgbm") if plan.stager.name == YASA else ("torch",)
        libraries |= {name: version(name) for name in staged_with}
    return {
        "source": str(source.resolve()),
        "covariates": [str(path.resolve()) for path in covariates],
        "profile": plan.profile.name,
        # How to load that profile again, should the source be left with nothing to tell it by.
        "layout": plan.settings.profile or plan.profile.name,
        "synthetic": plan.synthetic,
        "stagers": {name: asdict(each) for name, each in plan.stagers.items()},
        "versions": {"cohort": VERSION, "python": platform.python_version(), **libraries},
        "settings": plan.settings.model_dump(mode="json"),
    }
