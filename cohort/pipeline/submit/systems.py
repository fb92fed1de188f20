"""Each batch system's commands: submit a script, list the jobs, cancel some."""

import os
import re
import shutil
import subprocess
from collections.abc import Collection, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from cohort.errors import CohortError

_ANSWER_TIMEOUT_S = 120
# With these in a user's profile, our own jobs would be hidden from us, or would not be cancelled.
_MISLEADING_VARIABLES = (
    "SQUEUE_",
    "SCANCEL_",
    "SBATCH_JOB_NAME",
    "SBATCH_ARRAY_INX",
    "SBATCH_WAIT",
)


@dataclass(frozen=True)
class System:
    submit_command: tuple[str, ...]
    cancel_command: tuple[str, ...]
    list_command: tuple[str, ...]
    submitted: str
    """Finds the job's ID in what the submit command prints, among a site's own notices."""
    state_column: int
    ended: str
    """Matches the states in which a listed job will do no more work."""
    job_id_variable: str
    reads_stdin: bool = False

    def require(self) -> None:
        for command, *_ in (self.submit_command, self.list_command, self.cancel_command):
            if shutil.which(command) is None:
                raise CohortError(
                    f"There is no `{command}` on this machine. Submit from a login node, or set "
                    "cluster.system to your site's. --dry-run prints the scripts without it."
                )

    def submit(self, script: Path, *options: str) -> str:
        """The job's ID. It is submitted from the script's folder, where its log then goes."""
        command = [*self.submit_command, *options]
        if self.reads_stdin:
            answer = call(command, folder=script.parent, stdin=script)
        else:
            answer = call([*command, str(script)], folder=script.parent)
        if job_ids := re.findall(self.submitted, answer, re.MULTILINE):
            return str(job_ids[-1])
        raise CohortError(
            f"`{command[0]}` gave no job ID, but: {answer.strip()!r}. Look for the job with "
            f"`{self.list_command[0]}`, and check cluster.system."
        )

    def cancel(self, job_ids: Collection[str]) -> None:
        if job_ids:
            call([*self.cancel_command, *job_ids])

    def live_jobs(self, name: str) -> set[str]:
        """Queued or running. Only Slurm is asked by name: the others list more jobs than ours."""
        try:
            listed = call([word.format(name=name) for word in self.list_command])
        except CohortError as error:
            if re.search(r"No (unfinished )?job found", str(error)):  # LSF's empty list.
                return set()
            raise
        rows = (line.split() for line in listed.splitlines())
        return {
            job_id.group()
            for row in rows
            if len(row) > self.state_column
            and (job_id := re.match(r"\d+", row[0]))
            and not re.fullmatch(self.ended, row[self.state_column])
        }


SYSTEMS = {
    "slurm": System(
        submit_command=("sbatch", "--parsable"),
        cancel_command=("scancel",),
        list_command=("squeue", "--all", "--noheader", "--name={name}", "--format=%F %T"),
        submitted=r"^(\d+)(?:;\S+)?$",
        state_column=1,
        ended=r"COMPLETING|COMPLETED|CANCELLED|FAILED|TIMEOUT|OUT_OF_MEMORY|NODE_FAIL",
        job_id_variable="SLURM_JOB_ID",
    ),
    "pbs": System(
        submit_command=("qsub",),
        cancel_command=("qdel",),
        list_command=("qstat",),
        submitted=r"^(\d+)(?:\.\S+)?$",
        state_column=4,
        ended=r"[CEF]",
        job_id_variable="PBS_JOBID",
    ),
    "sge": System(
        submit_command=("qsub", "-terse"),
        cancel_command=("qdel",),
        list_command=("qstat",),
        submitted=r"^(\d+)$",
        state_column=4,
        ended=r"[Ed]\w*",
        job_id_variable="JOB_ID",
    ),
    "lsf": System(
        submit_command=("bsub",),
        cancel_command=("bkill",),
        list_command=("bjobs", "-w"),
        submitted=r"^Job <(\d+)>",
        state_column=2,
        ended=r"DONE|EXIT|ZOMBI",
        job_id_variable="LSB_JOBID",
        reads_stdin=True,
    ),
}


def call(command: Sequence[str], *, folder: Path | None = None, stdin: Path | None = None) -> str:
    """What the command prints. No shell reads its words."""
    kept = (name for name in os.environ if not name.startswith(_MISLEADING_VARIABLES))
    try:
        with stdin.open("rb") if stdin else nullcontext(subprocess.DEVNULL) as source:
            done = subprocess.run(
                command,
                cwd=folder,
                env={name: os.environ[name] for name in kept},
                stdin=source,
                capture_output=True,
                errors="replace",
                timeout=_ANSWER_TIMEOUT_S,
                # Ctrl-C must not end it between queueing a job and printing the job's ID.
                start_new_session=True,
            )
    except OSError as error:
        raise CohortError(f"Cannot run `{command[0]}`: {error.strerror}.") from None
    except subprocess.TimeoutExpired:
        raise CohortError(
            f"`{command[0]}` gave no answer in {_ANSWER_TIMEOUT_S} s. Try again later."
        ) from None
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).split()).rstrip(".")
        raise CohortError(f"`{command[0]}` refused: {said or f'status {done.returncode}'}.")
    return done.stdout
