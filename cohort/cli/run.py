"""`cohort run`."""

import shlex
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from cohort.api import Results
from cohort.cli import options
from cohort.findings import listing

if TYPE_CHECKING:
    from cohort.pipeline.job import Summary


def run(
    source: options.Source,
    out: options.NewOut,
    job: options.Job = None,
    overrides: options.Overrides = None,
    covariates: options.Covariates = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Local workers. Default: the CPUs we are allowed."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers instead."),
    ] = None,
) -> None:
    """Convert, measure and join a cohort. Running it again resumes.

    Example: cohort run studies -o out --set 'filters.include=overall >= 5'
    """
    from cohort.cli.progress import showing_progress
    from cohort.pipeline.job import run_job
    from cohort.pipeline.settings import load_settings, parse_overrides
    from cohort.pipeline.workers import choose_workers

    settings = load_settings(job, parse_overrides(overrides or ()))
    with showing_progress() as on_progress:
        summary = run_job(
            source,
            out,
            settings,
            choose_workers(workers, scheduler, settings.workers),
            covariates=covariates or (),
            on_progress=on_progress,
        )
    conclude(summary, out)


def conclude(summary: "Summary", out: Path) -> NoReturn:
    """Print what a job gave, and exit with its status."""
    _print_summary(summary, out)
    raise typer.Exit(1 if summary.failures or summary.actigraphy_failures else 0)


def _print_summary(summary: "Summary", out: Path) -> None:
    results, n_failed = Results(out), len(summary.failures)
    n_included = results.table("dataset").select("included").sum().collect().item()
    if summary.n_subjects_with_actigraphy:
        _print_actigraphy(summary)
    print(
        f"{summary.n_nights} {'synthetic ' if summary.synthetic else ''}nights: "
        f"{summary.n_nights - n_failed} ok, {n_failed} failed, {n_included} included. "
        f"{summary.n_unchanged} needed no new work."
    )
    if summary.no_longer_given:
        print(
            f"Unlike the run before, this one was without: {listing(summary.no_longer_given)}. "
            "Nothing is remembered: give --job, --set and --covariates each time."
        )
    if summary.failures:
        print(f"Failed: {listing([f'{each.night_id} ({each.code})' for each in summary.failures])}")
    codes = results.table("findings").filter(severity="warning").select("code").collect()["code"]
    if warnings := Counter(codes).most_common():
        print(f"Warnings: {', '.join(f'{code} ({count})' for code, count in warnings)}")
    command = f"cohort sql {shlex.quote(str(out))}"
    if warnings or summary.failures or summary.actigraphy_failures:
        print(f"To read them: {command} \"FROM findings WHERE severity <> 'info'\"")
    print(f"Report: {out / 'report.html'}")
    print(f"Tables: {out / 'tables'}")
    query = "night_id, slptime, orp_nrem FROM dataset"
    if not summary.n_nights:
        query = "subject_id, avgmainsleep, avgefficiency FROM actigraphy_subjects"
    if not n_failed or n_failed < summary.n_nights:
        print(f'Try: {command} "SELECT {query}"')


def _print_actigraphy(summary: "Summary") -> None:
    n_subjects, failures = summary.n_subjects_with_actigraphy, summary.actigraphy_failures
    failed = listing([f"{subject_id} ({each.code})" for subject_id, each in failures.items()])
    print(
        f"Actigraphy of {n_subjects} subjects: {n_subjects - len(failures)} ok, "
        f"{len(failures)} failed{': ' if failures else ''}{failed}."
    )
