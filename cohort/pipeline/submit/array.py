"""The way without connections: a Slurm array of slices, then one job that finishes the run."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NoReturn

from cohort.errors import CohortError
from cohort.pipeline.claim import claimed
from cohort.pipeline.job import Summary, prepare_slices, run_job
from cohort.pipeline.submit.scripts import FINISH, SLICES, array_scripts
from cohort.pipeline.submit.submission import Submission
from cohort.pipeline.submit.systems import call
from cohort.store.output import Output


@dataclass(frozen=True)
class Queued:
    n_tasks: int
    n_slices: int
    array_id: str | None
    finish_id: str


class _NeedsWorkersError(Exception):
    pass


def submit_array(submission: Submission) -> Queued | Summary:
    """A job that needs no worker is finished here, and gives its summary."""
    submission.system.require()
    submission.refuse_if_queued()
    job = submission.source, submission.out, submission.settings
    array_scripts(submission, 1)  # What no script can hold is refused before anything is written.
    n_tasks = prepare_slices(*job, covariates=submission.covariates)
    if not n_tasks:
        with suppress(_NeedsWorkersError):
            return run_job(*job, _no_workers, covariates=submission.covariates)
    n_slices = submission.settings.cluster.jobs_for(n_tasks)
    _refuse_too_many(n_slices)
    with _withdrawn_on_failure(submission) as job_ids:
        with claimed(Output(submission.out), lambda progress: None):
            submission.refuse_if_queued()  # Another submit may have passed the first check too.
            submission.write(array_scripts(submission, n_slices))
            _queue_held(submission, n_slices, job_ids)
        call(["scontrol", "release", job_ids[0]])
    return Queued(n_tasks, n_slices, job_ids[0] if n_slices else None, job_ids[-1])


def _no_workers(n_tasks: int) -> NoReturn:
    raise _NeedsWorkersError("the cohort steps wait for a batch job")


def _queue_held(submission: Submission, n_slices: int, job_ids: list[str]) -> None:
    """Nothing starts until Slurm has accepted both jobs, and we have let go of OUT."""
    first, *others = (SLICES, FINISH) if n_slices else (FINISH,)
    try:
        job_ids.append(submission.system.submit(submission.folder / first, "--hold"))
        for script in others:
            # afterany: the last job also does whatever nights a failed slice left.
            after = f"--dependency=afterany:{job_ids[0]}"
            job_ids.append(submission.system.submit(submission.folder / script, after))
    except CohortError as error:
        raise CohortError(f"{error} {_remedy(str(error))} Nothing is left queued.") from None


def _remedy(refusal: str) -> str:
    if re.search(r"job array|MaxSubmit|submit limit", refusal, re.IGNORECASE):
        return "The site limits how many jobs you may queue: lower cluster.jobs."
    return "Check the [cluster] settings against the site's limits."


def _refuse_too_many(n_slices: int) -> None:
    limit = re.search(r"^MaxArraySize\s*=\s*(\d+)", call(["scontrol", "show", "config"]), re.M)
    if limit and n_slices > (most := int(limit[1])):
        remedy = f"Set cluster.jobs to {most} or fewer" if most else "Set cluster.way to dask"
        raise CohortError(
            f"This site allows {most} jobs in an array (MaxArraySize), not {n_slices}. {remedy}."
        )


@contextmanager
def _withdrawn_on_failure(submission: Submission) -> Iterator[list[str]]:
    job_ids: list[str] = []
    try:
        yield job_ids
    except BaseException as error:
        if submission.folder.exists():
            # An sbatch that was interrupted, or timed out, may have queued a job all the same.
            with suppress(CohortError):
                job_ids += submission.system.live_jobs(submission.name)
            _cancel(submission, sorted(set(job_ids), key=int, reverse=True), error)
            shutil.rmtree(submission.folder, ignore_errors=True)
        raise


def _cancel(submission: Submission, job_ids: list[str], cause: BaseException) -> None:
    try:
        submission.system.cancel(job_ids)
    except CohortError as error:
        raise CohortError(
            f"The job could be neither submitted whole nor withdrawn. {error} "
            f"Run `scancel {' '.join(job_ids)}`, and submit again."
        ) from cause
