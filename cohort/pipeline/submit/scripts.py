"""The job scripts. Only the user's set-up lines are code: every path is quoted."""

import shlex
import sys
from pathlib import Path

from cohort.errors import CohortError
from cohort.pipeline.plan import make_plan
from cohort.pipeline.runner_process import WORKER_ENVIRONMENT
from cohort.pipeline.submit.directives import header
from cohort.pipeline.submit.settings import ClusterSettings
from cohort.pipeline.submit.submission import Submission
from cohort.store.output import Output

WORKER, SLICES, FINISH = "worker.sh", "slices.sh", "finish.sh"
_LONGEST_SLURM_WARNING_S = 65535


def planned_scripts(submission: Submission) -> dict[str, str]:
    """Those of a run that has every night still to do. Checks the job, and writes nothing."""
    cluster, output = submission.settings.cluster, Output(submission.out)
    plan = make_plan(submission.source, output, submission.settings, submission.covariates)
    if cluster.way == "dask":
        return worker_scripts(submission)
    return array_scripts(submission, cluster.jobs_for(len(plan.tasks) + len(plan.subjects)))


def worker_scripts(submission: Submission) -> dict[str, str]:
    cluster = submission.settings.cluster
    command = _cohort(submission, "worker", submission.credentials)
    command += (
        f" --cores {cluster.cores} --memory-bytes {cluster.memory_bytes}"
        f' --job-id "${submission.system.job_id_variable}"'
        f' --working-s "$(({cluster.working_s} - SECONDS))"'
    )
    return {WORKER: _script(submission, "worker-%j.log", [], command)}


def array_scripts(submission: Submission, n_slices: int) -> dict[str, str]:
    """With no slice to run, only the job that finishes."""
    warning_s = min(submission.settings.cluster.wind_down_s, _LONGEST_SLURM_WARNING_S)
    warning = f"--signal=B:USR1@{warning_s}"
    finish = _script(submission, "finish.log", [warning], _cohort(submission, "finish"))
    if not n_slices:
        return {FINISH: finish}
    command = _cohort(submission, "slice")
    command += f' --index "$SLURM_ARRAY_TASK_ID" --count {n_slices}'
    command += ' --array-id "$SLURM_ARRAY_JOB_ID"'
    options = [warning, f"--array=0-{n_slices - 1}"]
    return {SLICES: _script(submission, "slice-%a.log", options, command), FINISH: finish}


def _cohort(submission: Submission, verb: str, path: Path | None = None) -> str:
    python = submission.settings.cluster.python or (sys.executable,)
    # -P: a folder named like one of our modules, where the job starts, must not be imported.
    words = [*python, "-P", "-m", "cohort", "batch", verb, str(path or submission.job_file)]
    return " ".join(map(_quoted, words))


def _script(submission: Submission, log_name: str, options: list[str], command: str) -> str:
    cluster = submission.settings.cluster
    if cluster.system == "slurm" and "\\" in str(submission.folder):
        raise CohortError(
            f"Slurm cannot write logs in {submission.out}, as the path holds a backslash. "
            "Name another folder for the output."
        )
    lines = [
        "#!/bin/bash",
        header(cluster, submission.name, submission.folder / log_name, *options),
        "",
        "set -e",
        """trap 'echo "cohort: this set-up line failed: $BASH_COMMAND" >&2' ERR""",
        *_user_lines(cluster),
        *(f"export {name}={_quoted(value)}" for name, value in WORKER_ENVIRONMENT.items()),
        # With exec, the batch system's signals reach Python and not a shell that waits for it.
        f"exec {command}",
    ]
    return "\n".join(lines) + "\n"


def _user_lines(cluster: ClusterSettings) -> list[str]:
    """Their relative paths start where the user is, if the node has that folder."""
    if not (cluster.setup or cluster.python):
        return []
    return [f"cd {_quoted(str(Path.cwd()))} || true", *cluster.setup]


def _quoted(word: str) -> str:
    # Batch systems read scripts line by line, and would take a second line for a directive.
    if not word.isprintable():
        raise CohortError(
            f"{word!r} cannot go in a job script, as it holds a line break or another character "
            "that does not print. Use a path without one."
        )
    return shlex.quote(word)
