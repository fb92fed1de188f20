"""`cohort submit`, and the hidden commands that its job scripts call."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cohort.cli import options
from cohort.cli.run import conclude
from cohort.findings import listing

if TYPE_CHECKING:
    from cohort.pipeline.submit.submission import Submission
    from cohort.pipeline.workers import StartWorkers

_batch = typer.Typer(help="What the scripts of `cohort submit` run. Not for use by hand.")


def register(app: typer.Typer) -> None:
    app.command()(submit)
    app.add_typer(_batch, name="batch", hidden=True)


def submit(
    source: options.Source,
    out: options.NewOut,
    job: options.Job = None,
    overrides: options.Overrides = None,
    covariates: options.Covariates = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the job scripts. Write and submit nothing.")
    ] = False,
) -> None:
    """Run a cohort through Slurm, PBS, SGE or LSF. Submitting it again resumes.

    The job file's [cluster] section says what to ask for.

    Example: cohort submit studies -o out --set cluster.way=array --set cluster.queue=short
    """
    from cohort.pipeline.settings import load_settings, parse_overrides
    from cohort.pipeline.submit.submission import Submission

    settings = load_settings(job, parse_overrides(overrides or ()))
    submission = Submission.new(source, out, settings, covariates or ())
    if dry_run:
        _print_scripts(submission)
    elif settings.cluster.way == "array":
        _submit_array(submission)
    else:
        _run_on_dask(submission)


def _print_scripts(submission: "Submission") -> None:
    from cohort.pipeline.submit.scripts import planned_scripts

    for name, text in planned_scripts(submission).items():
        print(f"# ==> {submission.folder / name} <==\n{text}")
    if submission.settings.cluster.way == "array":
        order = "finish.sh would wait for the slices (afterany). Finished nights would need fewer."
    else:
        order = f"Up to {submission.settings.cluster.jobs} such jobs would run at a time."
    print(f"Nothing was written or submitted. {order}", file=sys.stderr)


def _submit_array(submission: "Submission") -> None:
    from cohort.pipeline.submit.array import Queued, submit_array

    queued = submit_array(submission)
    if not isinstance(queued, Queued):
        print("No work is left for the cluster, so nothing was submitted.")
        conclude(queued, submission.out)
    if queued.array_id:
        print(f"Job {queued.array_id}: {queued.n_tasks} tasks in {queued.n_slices} slices.")
    print(f"Job {queued.finish_id}: the cohort steps and the tables. Its summary is finish.log.")
    # The last job first, or it would start as soon as the slices are gone.
    cancel = " ".join(filter(None, ["scancel", queued.finish_id, queued.array_id]))
    print(_directions(submission, cancel))


def _run_on_dask(submission: "Submission") -> None:
    from cohort.cli.progress import log_line
    from cohort.pipeline.submit.dask_cluster import job_workers

    def on_queued(job_ids: list[str]) -> None:
        print(f"Worker jobs: {', '.join(job_ids)}. Keep this command running until it ends.")
        print(_directions(submission, "Ctrl-C here, which cancels the jobs too"), flush=True)

    _run_whole(submission, job_workers(submission, on_queued, log_line))


def _run_whole(submission: "Submission", start_workers: "StartWorkers") -> None:
    from cohort.cli.progress import showing_progress
    from cohort.pipeline.job import run_job

    with showing_progress() as on_progress:
        summary = run_job(
            submission.source,
            submission.out,
            submission.settings,
            start_workers,
            covariates=submission.covariates,
            on_progress=on_progress,
        )
    conclude(summary, submission.out)


def _directions(submission: "Submission", cancel: str) -> str:
    queue = submission.system.list_command[0]
    if submission.settings.cluster.system == "slurm":
        queue += f" --name={submission.name}"
    return (
        f"Logs: {submission.folder}\n"
        f"To follow: cohort status {shlex.quote(str(submission.out))}\n"
        f"The queue: {queue}\n"
        f"To cancel: {cancel}"
    )


@_batch.command("slice")
def _slice(
    job_file: Path,
    index: Annotated[int, typer.Option()],
    count: Annotated[int, typer.Option()],
    array_id: Annotated[str, typer.Option()],
) -> None:
    from cohort.cli.progress import showing_progress
    from cohort.pipeline.job import run_slice
    from cohort.pipeline.submit.submission import Submission
    from cohort.pipeline.workers import choose_workers

    submission = Submission.read(job_file)
    with showing_progress() as on_progress:
        failures = run_slice(
            submission.source,
            submission.out,
            submission.settings,
            choose_workers(None, None, submission.settings.workers),
            index=index,
            count=count,
            array_id=array_id,
            covariates=submission.covariates,
            on_progress=on_progress,
        )
    failed = listing([f"{each.night_id or 'actigraphy'} ({each.code})" for each in failures])
    print(f"Slice {index} is done.{f' Failed: {failed}' if failures else ''}")
    raise typer.Exit(1 if failures else 0)


@_batch.command("finish")
def _finish(job_file: Path) -> None:
    from cohort.pipeline.submit.submission import Submission
    from cohort.pipeline.workers import choose_workers

    submission = Submission.read(job_file)
    _run_whole(submission, choose_workers(None, None, submission.settings.workers))


@_batch.command("worker")
def _worker(
    credentials: Path,
    cores: Annotated[int, typer.Option()],
    memory_bytes: Annotated[int, typer.Option()],
    job_id: Annotated[str, typer.Option()],
    working_s: Annotated[float, typer.Option()],
) -> None:
    from cohort.pipeline.submit.worker import serve

    serve(credentials, job_id, cores=cores, memory_bytes=memory_bytes, working_s=working_s)
