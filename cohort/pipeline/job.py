"""A whole job, in order: plan, nights, cohort steps, record."""

import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from cohort.derive.scorers import YASA
from cohort.errors import InputError
from cohort.findings import Finding
from cohort.pipeline.actigraphy.running import Subjects
from cohort.pipeline.actigraphy.subject import run_subject
from cohort.pipeline.claim import claimed
from cohort.pipeline.joins_step import joined_parts
from cohort.pipeline.night import run_night
from cohort.pipeline.nights import Nights
from cohort.pipeline.on_demand import OnDemand
from cohort.pipeline.orp_step import orp_model
from cohort.pipeline.parts import count_parts
from cohort.pipeline.plan import Plan, make_plan
from cohort.pipeline.presenting import present
from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.publish import publish
from cohort.pipeline.results import finished_nights
from cohort.pipeline.settings import HOW_IT_RUNS, Settings, changed_settings
from cohort.pipeline.stagers import all_stagers
from cohort.pipeline.stamps import content_stamp, stamp
from cohort.pipeline.workers import StartWorkers, Workers
from cohort.store.atomic import discard
from cohort.store.checkpoints import CORRUPT
from cohort.store.output import Output
from cohort.store.stem import file_stem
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
    # The settings and covariates that the run before had, and this one has not.
    no_longer_given: list[str]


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
        attempt = partial(_run_job, source, output, settings, start_workers, covariates, reporting)
        try:
            return attempt()
        except InputError as error:
            if error.code != CORRUPT:
                raise
        # Reading every checkpoint whole is too slow for each run, so it waits for a sign of damage.
        return attempt(check_tables=True)


def prepare_slices(
    source: Path, out: Path, settings: Settings, *, covariates: Sequence[Path] = ()
) -> int:
    """Check the job and ready its folder for `run_slice`. Returns how many tasks are to do."""
    output = Output(out.resolve())
    with claimed(output, lambda progress: None):
        plan, _ = _begin(source, output, settings, covariates)
        return len(Nights(plan.tasks).pending) + len(Subjects(plan.subjects).pending)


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
        plan = make_plan(source, output, settings, covariates, slice(index, None, count))
        nights, subjects = Nights(plan.tasks), Subjects(plan.subjects)
        with OnDemand(start_workers, max(len(nights.pending), len(subjects.pending))) as workers:
            _run_pending(nights, subjects, workers, reporting)
        return [*nights.failures, *subjects.failures.values()]


def _begin(
    source: Path, output: Output, settings: Settings, covariates: Sequence[Path]
) -> tuple[Plan, dict[str, Any]]:
    if output.previous_record():
        output.clear_leftovers()
    plan = make_plan(source, output, settings, covariates)
    refuse_foreign_files(output.tables)
    previous = output.previous_record()
    # Until new tables are published, the record goes on describing the old ones.
    record = previous if previous.get("tables") else _record(plan, source, covariates)
    output.write_record(record | _about_nights(plan) | {"finished": False})
    for stem in map(file_stem, plan.removed):
        discard(output.store(stem))
        discard(output.checkpoint(stem))
    return plan, previous


def _run_job(
    source: Path,
    output: Output,
    settings: Settings,
    start_workers: StartWorkers,
    covariates: Sequence[Path],
    on_progress: OnProgress,
    *,
    check_tables: bool = False,
) -> Summary:
    plan, previous = _begin(source, output, settings, covariates)
    nights = Nights(plan.tasks, check_tables=check_tables)
    subjects = Subjects(plan.subjects, check_tables=check_tables)
    n_unchanged = len(nights.checkpoints)
    n_parts = count_parts(len(plan.tasks)) + count_parts(len(plan.subjects))
    n_tasks = max(len(nights.pending), len(subjects.pending), n_parts)
    with OnDemand(start_workers, n_tasks) as workers:
        _run_pending(nights, subjects, workers, on_progress)
        facts = (checkpoint.facts for checkpoint in nights.checkpoints.values())
        stagers = all_stagers(plan.stager, (task.files for task in plan.tasks), facts)
        plan = replace(plan, stagers=stagers)
        tables_stamp = _tables_stamp(plan, nights, subjects)
        if previous.get("tables") != _tables_record(output, tables_stamp):
            _cohort_steps(plan, nights, subjects, workers, on_progress)
    failures = [*nights.failures, *subjects.failures.values()]
    record = _record(plan, source, covariates) | {
        "finished": True,
        "views": previous.get("views"),
        "failures": [asdict(failure) for failure in failures],
        "tables": _tables_record(output, tables_stamp),
    }
    output.write_record(record)
    output.write_record(record | {"views": present(output)})
    return Summary(
        len(plan.tasks),
        n_unchanged,
        nights.failures,
        plan.synthetic,
        len(plan.subjects),
        subjects.failures,
        _no_longer_given(previous, record),
    )


def _no_longer_given(previous: dict[str, Any], record: dict[str, Any]) -> list[str]:
    keys = ("settings_changed", "covariates")
    return [name for key in keys for name in previous.get(key, ()) if name not in record[key]]


def _run_pending(
    nights: Nights, subjects: Subjects, workers: Workers, on_progress: OnProgress
) -> None:
    if nights.pending:
        nights.collect(workers.map(run_night, nights.pending), on_progress)
    if subjects.pending:
        subjects.collect(workers.map(run_subject, subjects.pending), on_progress)


def _cohort_steps(
    plan: Plan, nights: Nights, subjects: Subjects, workers: OnDemand, on_progress: OnProgress
) -> None:
    finished = finished_nights(plan, nights.checkpoints)
    orp = orp_model(plan, finished, workers, on_progress)
    parts = joined_parts(plan, finished, subjects, orp, workers, on_progress)
    # What is left needs no worker, and an allocation should not idle through it.
    workers.close()
    counter = Counter("Tables", 1, on_progress)
    discard(plan.output.report)  # It must never stand beside tables that it does not describe.
    publish(plan, finished, orp, parts, nights.failures, subjects)
    counter.advance()


def _tables_stamp(plan: Plan, nights: Nights, subjects: Subjects) -> str:
    return stamp(
        [task.stamp for task in plan.tasks],
        sorted((night_id, each.digest) for night_id, each in nights.checkpoints.items()),
        nights.failures,
        subjects.stamp,
        plan.settings.model_dump(mode="json", exclude=HOW_IT_RUNS),
        plan.inputs_stamp,
        plan.findings,
        plan.synthetic,
    )


def _tables_record(output: Output, tables_stamp: str) -> dict[str, Any]:
    sizes = {
        name: [path.stat().st_size for path in files]
        for name, files in table_files(output.tables).items()
    }
    return {"stamp": tables_stamp, "bytes": sizes, "orp_table": content_stamp(output.orp_table)}


def _about_nights(plan: Plan) -> dict[str, Any]:
    return {
        "n_nights": len(plan.tasks),
        "removed": plan.removed,
        "stores_dropped": plan.stores_dropped,
    }


def _record(plan: Plan, source: Path, covariates: Sequence[Path]) -> dict[str, Any]:
    libraries = {name: version(name) for name in _RECORDED_LIBRARIES}
    if plan.stager:
        staged_with = ("yasa", "mne", "lightgbm") if plan.stager.name == YASA else ("torch",)
        libraries |= {name: version(name) for name in staged_with}
    return {
        "source": str(source.resolve()),
        "covariates": [str(path.resolve()) for path in covariates],
        **_about_nights(plan),
        "profile": plan.profile.name,
        # How to load that profile again, should the source be left with nothing to tell it by.
        "layout": plan.settings.profile or plan.profile.name,
        "synthetic": plan.synthetic,
        "stagers": {name: asdict(each) for name, each in plan.stagers.items()},
        "kernels": [asdict(kernel) for kernel in plan.kernels],
        "versions": {"cohort": VERSION, "python": platform.python_version(), **libraries},
        "settings": plan.settings.model_dump(mode="json"),
        "settings_changed": changed_settings(plan.settings),
    }
