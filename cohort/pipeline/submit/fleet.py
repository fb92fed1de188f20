"""Keep a number of worker jobs queued or running, and give up on those that never work.

Dask does not do this for us. `scale` forgets a job that dies before it connects and replaces none
that ends, and `adapt` waits for a backlog, which our short window of tasks never shows.
"""

from collections.abc import Callable, Set
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from cohort.errors import CohortError

_MOST_FALSE_STARTS = 3
# A job whose workers stayed this long has shown that the script and the network are sound.
_PROVEN_AFTER_S = 60
# Sites ask that their queue is not listed in a tight loop.
_FIRST_POLL_S, _SLOWEST_POLL_S = 1.0, 30.0
_LOG_TAIL_BYTES = 600


class Submitter(Protocol):
    def submit(self) -> str: ...
    def cancel(self, job_id: str) -> None: ...


@dataclass
class _Job:
    arrived_s: float | None = None
    retiring: bool = False
    proven: bool = False
    times_unlisted: int = 0


class Fleet:
    def __init__(
        self,
        size: int,
        submitter: Submitter,
        live_jobs: Callable[[], Set[str]],
        logs: Path,
        say: Callable[[str], None],
    ) -> None:
        self._size, self._submitter, self._live_jobs = size, submitter, live_jobs
        self._logs, self._say = logs, say
        self._jobs: dict[str, _Job] = {}
        self._false_starts, self._trouble = 0, ""
        self._poll_s, self._next_poll_s, self._next_submit_s = _FIRST_POLL_S, 0.0, 0.0

    def launch(self) -> list[str]:
        try:
            self._jobs = {self._submitter.submit(): _Job() for _ in range(self._size)}
        except CohortError as error:
            raise CohortError(
                f"{error} Check the [cluster] settings, cluster.jobs among them, against the "
                "site's limits."
            ) from None
        return list(self._jobs)

    def tend(self, now_s: float, connected: Set[str], retiring: Set[str]) -> None:
        """Given the jobs that have workers, and those that have said that they are winding down.
        Raises once no job is left, and none is worth submitting."""
        for job_id, job in self._jobs.items():
            if job_id in connected and job.arrived_s is None:
                job.arrived_s = now_s
            stayed_s = 0 if job.arrived_s is None else now_s - job.arrived_s
            if job_id in connected and stayed_s >= _PROVEN_AFTER_S and not job.proven:
                job.proven, self._false_starts = True, 0
            if job_id in retiring and not job.retiring:
                job.retiring, job.proven, self._false_starts = True, True, 0
        if (absent := self._jobs.keys() - connected) and now_s >= self._next_poll_s:
            self._drop_ended(absent)
            self._next_poll_s = now_s + self._poll_s
            self._poll_s = min(_SLOWEST_POLL_S, 1.2 * self._poll_s)
        if now_s >= self._next_submit_s:
            self._top_up(now_s)
        if not self._jobs and self._false_starts >= _MOST_FALSE_STARTS:
            raise CohortError(
                f"{self._false_starts} worker jobs in a row came to nothing, so no more are "
                f"submitted. Finished nights are kept. {self._trouble}"
            )

    def _drop_ended(self, absent: Set[str]) -> None:
        with suppress(CohortError):  # A queue that does not answer says nothing about our jobs.
            live = self._live_jobs()
            for job_id in sorted(absent, key=int):
                job = self._jobs[job_id]
                job.times_unlisted = 0 if job_id in live else job.times_unlisted + 1
                if job.times_unlisted:
                    self._poll_s = _FIRST_POLL_S
                if job.times_unlisted > 1:  # A new job may take a moment to be listed.
                    self._drop(job_id)

    def _drop(self, job_id: str) -> None:
        job = self._jobs.pop(job_id)
        self._submitter.cancel(job_id)  # One that is listed as in error would stay for ever.
        if not job.retiring:
            self._say(f"Worker job {job_id} ended early.")
        if not job.proven:
            self._false_starts += 1
            self._trouble = self._log_tail(job_id)
        elif not job.retiring:
            self._false_starts = 0

    def _top_up(self, now_s: float) -> None:
        # After too many false starts only a sound job earns further submissions.
        while self._false_starts < _MOST_FALSE_STARTS and self._n_working() < self._size:
            try:
                job_id = self._submitter.submit()
            except CohortError as error:
                # A limit on queued jobs lifts when one of ours ends, so that is no false start.
                self._false_starts += not self._jobs
                self._trouble, self._next_submit_s = str(error), now_s + _SLOWEST_POLL_S
                self._say(f"A worker job could not be replaced yet: {error}")
                return
            self._jobs[job_id] = _Job()
            self._say(f"Queued worker job {job_id} in place of one that is ending.")

    def _n_working(self) -> int:
        return sum(not job.retiring for job in self._jobs.values())

    def _log_tail(self, job_id: str) -> str:
        for log in (*self._logs.glob(f"worker-{job_id}.log"), *self._logs.glob(f"*.o{job_id}")):
            with suppress(OSError):
                tail = log.read_bytes()[-_LOG_TAIL_BYTES:].decode(errors="replace").strip()
                return f"Check cluster.setup and cluster.interface. The log {log} ends:\n{tail}"
        return f"Job {job_id} left no log in {self._logs}. Check that the nodes can write there."
