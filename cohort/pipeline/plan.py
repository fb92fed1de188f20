"""All that can be known and checked before any night is computed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from cohort.derive.dataset import assemble_dataset
from cohort.derive.model_groups import check_evaluation
from cohort.derive.scorers import CONSENSUS, CONSENSUS_WEIGHTED, MANUAL, panel
from cohort.derive.summaries import check_names
from cohort.errors import CohortError, did_you_mean
from cohort.findings import Finding
from cohort.kernels.consensus import FEWEST_PEOPLE
from cohort.pipeline.actigraphy.plan import gather_subjects, subject_tasks
from cohort.pipeline.actigraphy.subject import SubjectTask
from cohort.pipeline.covariates import Covariates, join_covariates
from cohort.pipeline.discover import CovariateFile, Layout, NightFiles, discover
from cohort.pipeline.kernel_files import OwnKernel, own_kernels
from cohort.pipeline.narcolepsy_step import Narcolepsy, check_narcolepsy
from cohort.pipeline.neural_stager import StagerInfo
from cohort.pipeline.night import NightTask
from cohort.pipeline.night_codes import NightCodes, read_codes
from cohort.pipeline.people import People, read_people
from cohort.pipeline.reliability_step import check_reliability
from cohort.pipeline.settings import HOW_IT_RUNS, Settings
from cohort.pipeline.stagers import Stagers, all_stagers, job_stager
from cohort.pipeline.stamps import code_stamp, content_stamp, recording_stamp, stamp
from cohort.pipeline.storage import removal_findings
from cohort.profiles.profile import Profile
from cohort.schema import NIGHTS, VARIABLES
from cohort.store.checkpoints import read_facts
from cohort.store.orp_model import OrpModel, load_model
from cohort.store.output import Output
from cohort.store.stem import file_stem

# Settings that only the cohort steps read. Any other sends every night to a worker, which then
# compares stamps step by step, so a new setting can never leave a night stale.
_COHORT_SETTINGS: dict[str, Any] = {
    **dict.fromkeys(HOW_IT_RUNS, True),
    "profile": True,
    "sleep": True,
    "filters": True,
    "events": True,
    "actigraphy": True,
    "questionnaires": True,
    "summaries": True,
    "modification": True,
    "agreement": True,
    "reliability": True,
    "evaluation": True,
    "narcolepsy": True,
    "oximetry": {"min_valid_share", "min_drop_percent", "baseline_s"},
    "legs": {"rules"},
    "scoring": {"primary"},
    "orp": set(type(Settings().orp).model_fields) - {"enabled", "remove_r_waves"},
}


@dataclass(frozen=True)
class Plan:
    output: Output
    settings: Settings
    profile: Profile
    tasks: list[NightTask]
    subjects: list[SubjectTask]
    removed: list[str]
    # By this run or an earlier one.
    stores_dropped: bool
    codes: NightCodes
    people: People
    saved_orp: OrpModel | None
    synthetic: bool
    findings: list[Finding]
    # Of the tables and the saved model that were read.
    inputs_stamp: str
    # The model that the job runs; and all, with those that it imports.
    stager: StagerInfo | None
    stagers: Stagers
    kernels: tuple[OwnKernel, ...]


def make_plan(
    source: Path,
    output: Output,
    settings: Settings,
    covariate_paths: Sequence[Path],
    only: slice = slice(None),
) -> Plan:
    """With `only`, the plan is good for running those of its tasks, and for no cohort step."""
    stager, kernels = job_stager(settings.staging), own_kernels(settings.kernels)
    previous = output.previous_record()
    stored = stored_nights(output)
    layout = discover(
        source,
        settings.profile,
        settings.tables,
        exclude=output.root,
        fallback_profile=previous.get("layout"),
        stored_nights=stored,
    )
    unwanted = settings.storage.remove_nights
    known = {*stored, *(night.night_id for night in layout.nights), *previous.get("removed", ())}
    layout = without_nights(layout, unwanted)
    stored = {night_id: night for night_id, night in stored.items() if night_id not in unwanted}
    retained = _retained_nights(layout, stored, output, previous)
    nights = sorted([*layout.nights, *retained], key=lambda night: night.night_id)
    if not nights and "epochs" not in layout.actigraphy.values():
        raise CohortError(
            f"{source} holds no recording and no scoring. Name a folder with NAME.edf files, an "
            "NSRR download or a manifest; `cohort check` says what was skipped."
        )
    files = covariate_files(layout, covariate_paths)
    covariates = join_covariates(nights, files, layout.profile, settings.tables)
    subjects, unjoined = gather_subjects(
        layout, covariates.nights, covariate_paths, settings.tables
    )
    codes, people = sort_covariates(covariates, layout.profile, settings)
    # A row of a manifest, or a broken link, may still name a night that has left.
    retained_ids = [
        night.night_id
        for night in nights
        if night.night_id in stored and not (night.has_files or night.problem)
    ]
    kept = (read_facts(output.checkpoint(file_stem(night_id))) for night_id in retained_ids)
    stagers = all_stagers(stager, nights, kept)
    check_settings(settings, nights, codes, stagers)
    orp_path = Path(settings.orp.table) if settings.orp.enabled and settings.orp.table else None
    return Plan(
        output=output,
        settings=settings,
        profile=layout.profile,
        tasks=[
            replace(task, was_recorded=task.files.night_id in stored)
            for task in _tasks(
                covariates.nights[only],
                set(retained_ids),
                output,
                layout.profile,
                settings,
                stager,
                kernels,
            )
        ],
        subjects=subject_tasks(subjects[only], output, settings),
        removed=sorted(known.intersection(unwanted)),
        stores_dropped=not settings.storage.keep_signals or bool(previous.get("stores_dropped")),
        codes=codes,
        people=people,
        saved_orp=load_model(orp_path) if orp_path else None,
        synthetic=layout.synthetic or bool(retained_ids and previous.get("synthetic")),
        findings=[
            *layout.findings,
            *similar_scorers(nights),
            *covariates.findings,
            *codes.findings,
            *people.findings,
            *unjoined,
            *removal_findings(unwanted, known),
        ],
        inputs_stamp=_inputs_stamp(files, orp_path, settings),
        stager=stager,
        stagers=stagers,
        kernels=kernels,
    )


def _inputs_stamp(files: list[CovariateFile], orp_path: Path | None, settings: Settings) -> str:
    return stamp(
        [(file, content_stamp(file.path)) for file in files],
        orp_path and content_stamp(orp_path),
        settings.narcolepsy.model and content_stamp(Path(settings.narcolepsy.model)),
    )


def without_nights(layout: Layout, night_ids: Collection[str]) -> Layout:
    return replace(
        layout,
        nights=[night for night in layout.nights if night.night_id not in night_ids],
        findings=[finding for finding in layout.findings if finding.night_id not in night_ids],
    )


def covariate_files(layout: Layout, given: Sequence[Path]) -> list[CovariateFile]:
    found = {file.path.resolve() for file in layout.covariates}
    extra = [path.resolve() for path in given if path.resolve() not in found]
    return [*layout.covariates, *(CovariateFile(path) for path in extra)]


def sort_covariates(
    covariates: Covariates, profile: Profile, settings: Settings
) -> tuple[NightCodes, People]:
    """The questionnaires' scores join the form, so that filters can use them."""
    codes = read_codes(covariates.by_night, profile)
    people = read_people(covariates, profile, settings.questionnaires)
    return replace(codes, form=codes.form.hstack(people.scores.head(codes.form.height))), people


def stored_nights(output: Output) -> dict[str, NightFiles]:
    """The nights whose signals OUT holds or has measured, as if no file were left in the source."""
    with_store = {path.stem for path in output.signals.glob("*.zarr")}
    stored, stores_dropped = {}, bool(output.previous_record().get("stores_dropped"))
    for stem in sorted(with_store.union(path.stem for path in output.checkpoints.glob("*.zip"))):
        facts = read_facts(output.checkpoint(stem))
        night_id = facts.get("night_id", stem)
        # A checkpoint that cannot be read may then be all that is left of a night, which fails.
        is_measured = "recording" in facts if facts else stores_dropped
        if file_stem(night_id) == stem and (stem in with_store or is_measured):
            subject_id = facts.get("subject_id", night_id)
            stored[night_id] = NightFiles(night_id, subject_id, facts.get("visit"))
    return stored


def check_settings(
    settings: Settings, nights: list[NightFiles], codes: NightCodes, stagers: Stagers
) -> None:
    """Refuse what does not fit this cohort, before any compute is spent."""
    primary = settings.scoring.primary
    scorers = sorted({MANUAL}.union(stagers, *(night.scorings for night in nights)))
    if len(panel(scorers)) >= FEWEST_PEOPLE:
        scorers += [CONSENSUS, CONSENSUS_WEIGHTED]
    # The scorers of a night that has left the source are known only to its checkpoint.
    all_in_source = all(night.has_files for night in nights)
    if primary is not None and primary not in scorers and all_in_source:
        raise CohortError(
            f"scoring.primary is '{primary}', who scored no night.{did_you_mean(primary, scorers)} "
            f"The scorers are: {', '.join(scorers)}."
        )
    # Filters are tried on a dataset with every column and no variable.
    rows = NIGHTS.conform(codes.form.select("night_id"))
    others = _with_kernel_columns(codes.others, own_kernels(settings.kernels))
    dataset = assemble_dataset(rows, VARIABLES.empty(), codes.form, others, None, settings.filters)
    check_reliability(settings.reliability, dataset.columns)
    check_evaluation(settings.evaluation, dataset.columns)
    check_narcolepsy(settings.narcolepsy, dataset.columns)
    # It refuses a model that is damaged, or that was trained on another stager.
    Narcolepsy(settings.narcolepsy, stagers)
    check_names(settings.summaries, dataset.schema, codes.others.drop("night_id").columns)


def _with_kernel_columns(covariates: pl.DataFrame, kernels: Sequence[OwnKernel]) -> pl.DataFrame:
    names = [column.name for kernel in kernels for column in kernel.columns]
    if taken := [name for name in names if name in covariates.columns]:
        raise CohortError(f"A covariate and a kernel both give '{taken[0]}'. Rename one of them.")
    return covariates.with_columns(pl.lit(None, pl.Float64).alias(name) for name in names)


def similar_scorers(nights: list[NightFiles]) -> list[Finding]:
    """Names that differ only in case are two scorers, and more often one person's slip."""
    spellings: dict[str, list[str]] = {}
    for scorer in sorted({scorer for night in nights for scorer in night.scorings}):
        spellings.setdefault(scorer.casefold(), []).append(scorer)
    remedy = "count as different people. If they are one, rename the files."
    return [
        Finding("warning", "scorers_differ_in_case", f"The scorers {' and '.join(names)} {remedy}")
        for names in spellings.values()
        if len(names) > 1
    ]


def _retained_nights(
    layout: Layout, stored: dict[str, NightFiles], output: Output, previous: dict[str, Any]
) -> list[NightFiles]:
    """A night that was measured stays in the run when its files are gone."""
    present = {night.night_id for night in layout.nights}
    retained = [night for night_id, night in stored.items() if night_id not in present]
    if retained and previous.get("profile", layout.profile.name) != layout.profile.name:
        raise CohortError(
            f"{output.root} holds nights of the layout '{previous['profile']}' that are not in "
            f"this source, whose layout is '{layout.profile.name}'. Name another output folder."
        )
    return retained


def _tasks(
    nights: list[NightFiles],
    retained: set[str],
    output: Output,
    profile: Profile,
    settings: Settings,
    stager: StagerInfo | None,
    kernels: tuple[OwnKernel, ...],
) -> list[NightTask]:
    of_nights = settings.model_dump(exclude=_COHORT_SETTINGS)
    shared = stamp(code_stamp(), profile, of_nights, stager, kernels)
    how_scoring_is_read = stamp(
        code_stamp(),
        profile.labels,
        settings.tables,
        settings.scoring.model_dump(exclude={"primary"}),
    )
    tasks = []
    for night in nights:
        scorings = {
            scorer: [(path, content_stamp(path)) for path in paths]
            for scorer, paths in night.scorings.items()
        }
        imports = [(*item, content_stamp(item[1])) for item in night.hypnodensities.items()]
        scoring = stamp(how_scoring_is_read, scorings, night.scoring_format, imports)
        recording = recording_stamp(night.recording) if night.recording else None
        is_retained = night.night_id in retained
        whole = stamp(shared, scoring, recording, is_retained, replace(night, scorings={}))
        tasks.append(
            NightTask(
                night,
                output,
                profile,
                settings,
                whole,
                recording,
                scoring,
                is_retained,
                stager,
                kernels=kernels,
            )
        )
    return tasks
