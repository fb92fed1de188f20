"""A whole job, in order: plan, nights, cohort steps, record."""

import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from cohort.derive.scorers import YASA
from cohort.findings import Finding
from cohort.pipeline.actigraphy.running import Subjects
from cohort.pipeline.actigraphy.subject import run_subject
from cohort.pipeline.claim import claimed
from cohort.pipeline.night import NightTask, finished_checkpoint, run_night
from cohort.pipeline.plan import Plan, make_plan
from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.publish import publish
from cohort.pipeline.results import finished_nights
from cohort.pipeline.settings import HOW_IT_RUNS, Settings
from cohort.pipeline.stagers import all_stagers
from cohort.pipeline.stamps import content_stamp, stamp
from cohort.pipeline.workers import StartWorkers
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
    start_workers: StartWorkers,
    *,
    covariates: Sequence[Path] = (),
    on_progress: OnProgress = lambda progress: None,
) -> Summary:
    output = Output(out.resolve())
    with claimed(output, on_progress) as reporting:
        return _run_job(source, output, settings, start_workers, covariates, reporting)


def prepare_slices(
    source: Path, out: Path, settings: Settings, *, covariates: Sequence[Path] = ()
) -> int:
    """Check the job and ready its folder for `run_slice`. Returns how many tasks are to do."""
    output = Output(out.resolve())
    with claimed(output, lambda progress: None):
        plan, _ = _begin(source, output, settings, covariates)
        return len(_sort_tasks(plan.tasks)[1]) + len(Subjects(plan.subjects).pending)


def run_slice(
    source: Path,
    out: Path,
    settings: Settings,
    start_workers: StartWorkers,
    *,
    index: int,
    count: int,
    array_id: str,
    covariates: Sequence[Path] = (),
    on_progress: OnProgress = lambda progress: None,
) -> list[Finding]:
    """Every `count`th night and subject from `index`, and no cohort step. Returns the failures."""
    output = Output(out.resolve())
    with claimed(output, on_progress, shared_by=array_id) as reporting:
        plan = make_plan(source, output, settings, covariates)
        checkpoints, pending, failures = _sort_tasks(plan.tasks[index::count])
        subjects = Subjects(plan.subjects[index::count])
        if pending or subjects.pending:
            failures += _run_nights(pending, checkpoints, subjects, start_workers, reporting)
        return [*failures, *subjects.failures.values()]


def _begin(
    source: Path, output: Output, settings: Settings, covariates: Sequence[Path]
) -> tuple[Plan, dict[str, Any]]:
    if output.previous_record():
        output.clear_leftovers()
    plan = make_plan(source, output, settings, covariates)
    refuse_foreign_files(output.tables)
    previous = output.previous_record()
    record = _record(plan, source, covariates)
    # Until new tables are published, the record goes on describing the old ones.
    output.write_record((previous if previous.get("tables") else record) | {"finished": False})
    return plan, previous


def _run_job(
    source: Path,
    output: Output,
    settings: Settings,
    start_workers: StartWorkers,
    covariates: Sequence[Path],
    on_progress: OnProgress,
) -> Summary:
    plan, previous = _begin(source, output, settings, covariates)
    checkpoints, pending, failures = _sort_tasks(plan.tasks)
    n_unchanged = len(checkpoints)
    subjects = Subjects(plan.subjects)
    if pending or subjects.pending:
        failures += _run_nights(pending, checkpoints, subjects, start_workers, on_progress)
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
    start_workers: StartWorkers,
    on_progress: OnProgress,
) -> list[Finding]:
    """Add each finished night to `checkpoints`, and return the failures."""
    failures = []
    with start_workers(max(len(tasks), len(subjects.pending))) as workers:
        counter = Counter("Nights", len(tasks), on_progress)
        for task, failure in workers.map(run_night, tasks):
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
            subjects.collect(workers.map(run_subject, subjects.pending), on_progress)
    return failures


def _tables_stamp(plan: Plan, checkpoints: dict[str, Checkpoint], failures: list[Finding]) -> str:
    nights = [(task.stamp, task.files.night_id in checkpoints) for task in plan.tasks]
    settings = plan.settings.model_dump(mode="json", exclude=HOW_IT_RUNS)
    return stamp(nights, failures, settings, plan.inputs_stamp, plan.findings, plan.synthetic)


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
