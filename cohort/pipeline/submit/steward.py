"""A small process that submits the worker jobs, and cancels them however its parent ends.

A killed client can clear nothing away, but its end of a pipe closes, which the steward sees. As
the steward does the submitting too, there is no moment at which a job is queued unknown to it.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cohort.errors import CohortError
from cohort.pipeline.submit.systems import SYSTEMS, System

_SUBMIT = "submit"


class Steward:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process

    def submit(self) -> str:
        """Queue one more worker job, and return its ID."""
        return self._ask(_SUBMIT)

    def cancel(self, job_id: str) -> None:
        self._ask(job_id)

    def _ask(self, request: str) -> str:
        assert self._process.stdin and self._process.stdout
        try:
            print(request, file=self._process.stdin, flush=True)
            answer = json.loads(self._process.stdout.readline())
        except (OSError, ValueError):
            raise CohortError("The process that submits the worker jobs was killed.") from None
        if "error" in answer:
            raise CohortError(answer["error"])
        return str(answer["job_id"])


@contextmanager
def steward(system: str, name: str, script: Path, credentials: Path) -> Iterator[Steward]:
    """On leaving, the jobs are cancelled and the credentials removed."""
    command = [sys.executable, "-P", "-m", __name__, system, name, str(script), str(credentials)]
    pipe = subprocess.PIPE
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, start_new_session=True)
    try:
        yield Steward(process)
    finally:
        process.communicate()
        shutil.rmtree(credentials, ignore_errors=True)


def _serve(system: System, name: str, script: Path, credentials: Path) -> None:
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, lambda *_: None)  # Its children would inherit SIG_IGN.
    job_ids: set[str] = set()
    try:
        with suppress(BrokenPipeError):
            for request in sys.stdin:
                answer = _answer(request.strip(), system, script, job_ids)
                os.write(sys.stdout.fileno(), f"{json.dumps(answer)}\n".encode())
    finally:
        shutil.rmtree(credentials, ignore_errors=True)
        _cancel_all(system, name, job_ids)


def _answer(request: str, system: System, script: Path, job_ids: set[str]) -> dict[str, str]:
    if request != _SUBMIT:
        job_ids.discard(request)
        with suppress(CohortError):  # Most often it has ended already.
            system.cancel([request])
        return {"job_id": request}
    try:
        job_id = system.submit(script)
    except CohortError as error:
        return {"error": str(error)}
    job_ids.add(job_id)
    return {"job_id": job_id}


def _cancel_all(system: System, name: str, job_ids: set[str]) -> None:
    try:
        system.cancel(sorted(job_ids))
    except CohortError as error:
        # Some systems complain of a job that has just ended by itself.
        with suppress(CohortError):
            job_ids &= system.live_jobs(name)
        if job_ids:
            command = " ".join([*system.cancel_command, *sorted(job_ids)])
            print(f"cohort: {error} Worker jobs may be left: run `{command}`.", file=sys.stderr)


if __name__ == "__main__":
    _serve(SYSTEMS[sys.argv[1]], sys.argv[2], Path(sys.argv[3]), Path(sys.argv[4]))
