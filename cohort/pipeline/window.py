"""Hand tasks to a Dask cluster in a window that follows its size, and see each one through."""

import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue
from typing import Any, cast

from distributed import Client, Future, KilledWorker
from distributed.protocol.pickle import dumps
from tornado.ioloop import IOLoop

from cohort.errors import CohortError
from cohort.findings import Finding
from cohort.pipeline.failures import DISK_FULL
from cohort.pipeline.progress import report_workers
from cohort.pipeline.runner import REFUSED, SAME_INSTALLATION
from cohort.pipeline.supervisor import DROPPED, WORKER_DIED, attend
from cohort.pipeline.versions import own_versions
from cohort.pipeline.workers import WorkerSettings
from cohort.store.atomic import ClaimLostError, check_claim, current_claim

# One runs and one waits, so that no worker is idle while the client handles a result.
_TASKS_PER_THREAD = 2
_COUNT_EVERY_S = 1.0
_AGAIN = "Finished work is kept: run the same command again."


@dataclass(frozen=True)
class _Entry:
    task: Any
    # Dask gave up on it once, after several workers died while they held it.
    is_suspect: bool = False


class _Call:
    """Unpickling it makes the call. So a scheduler needs no cohort, and a worker that has none
    fails the task, where a function that it could not import would break its connection."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced


class Window:
    def __init__(
        self,
        client: Client,
        settings: WorkerSettings,
        run: Callable[..., Any],
        tasks: Sequence[Any],
    ) -> None:
        self._client, self._settings, self._run = client, settings, run
        self._waiting = deque(map(_Entry, tasks))
        self._suspects: deque[_Entry] = deque()
        self._handed_out: dict[Future, _Entry] = {}
        self._arrivals: SimpleQueue[tuple[Future, Any]] = SimpleQueue()
        self._n_threads = 0
        self._counted_s = -float("inf")
        self._staffed_s = time.monotonic()

    def outcomes(self) -> Iterator[tuple[Any, Any]]:
        try:
            while self._waiting or self._suspects or self._handed_out:
                self._count_workers()
                self._fill()
                try:
                    future, arrival = self._arrivals.get(timeout=_COUNT_EVERY_S)
                except Empty:
                    continue
                entry = self._handed_out.pop(future)
                future.release()
                for outcome in self._settle(entry, arrival):
                    self._fill()
                    yield entry.task, outcome
        finally:
            if self._handed_out and self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel(list(self._handed_out))

    def _count_workers(self) -> None:
        if time.monotonic() - self._counted_s < _COUNT_EVERY_S:
            return
        check_claim()
        if self._client.status != "running":
            raise _scheduler_lost()
        had_workers = self._n_threads > 0
        try:
            self._n_threads = sum(self._client.nthreads().values())
        except (OSError, CancelledError):
            raise _scheduler_lost() from None
        self._counted_s = time.monotonic()
        report_workers(self._n_threads)
        if self._n_threads or had_workers:
            self._staffed_s = self._counted_s
        elif self._counted_s - self._staffed_s > 60 * self._settings.wait_min:
            raise CohortError(
                f"There has been no worker for {self._settings.wait_min:g} min. Check the queue "
                f"and the workers' logs, or raise workers.wait_min. {_AGAIN}"
            )

    def _fill(self) -> None:
        # Dask blames a worker's death on all that it holds, so suspects are kept apart.
        if self._suspects and not any(each.is_suspect for each in self._handed_out.values()):
            self._submit(self._suspects.popleft())
        while self._waiting and len(self._handed_out) < _TASKS_PER_THREAD * self._n_threads:
            self._submit(self._waiting.popleft())

    def _submit(self, entry: _Entry) -> None:
        work = dumps((self._run, entry.task, current_claim()))
        call = pickle.dumps(_Call(attend, own_versions(), work, self._settings))
        if self._client.status != "running":
            raise _scheduler_lost()
        key = f"cohort-{uuid.uuid4().hex}"
        future = self._client.submit(pickle.loads, call, key=key, fifo_timeout="0ms")
        self._handed_out[future] = entry
        cast(IOLoop, self._client.loop).add_callback(self._fetch, future)

    async def _fetch(self, future: Future) -> None:
        """On Dask's loop, which fetches together the results that are ready together. One that is
        lost with its worker is computed again, and holds up no other."""
        try:
            arrival = await future
        except Exception as error:
            arrival = error
        self._arrivals.put((future, arrival))

    def _settle(self, entry: _Entry, arrival: Any) -> list[Any]:
        """The task's outcome, or none if it is to be tried again."""
        if isinstance(arrival, KilledWorker):
            return self._after_deaths(entry)
        if isinstance(arrival, CancelledError | OSError):
            raise _scheduler_lost()
        if isinstance(arrival, Exception):  # A task's own errors come as findings.
            reason = f"it lacks this version of cohort ({type(arrival).__name__}: {arrival})"
            raise _refusal(self._without_cohort(), f"{reason}. {SAME_INSTALLATION}")
        kind, value, address = arrival
        if kind == REFUSED:
            raise _refusal(address, value)
        if kind == DROPPED:
            self._waiting.appendleft(entry)
            return []
        outcome = pickle.loads(value)
        if isinstance(outcome, Finding):
            _stop_if_all_would_fail(outcome, address)
        return [outcome]

    def _after_deaths(self, entry: _Entry) -> list[Finding]:
        if not entry.is_suspect:
            self._suspects.append(replace(entry, is_suspect=True))
            return []
        message = "Each worker that held it was lost. Ask for more memory or wall time a worker."
        return [Finding("error", WORKER_DIED, message)]

    def _without_cohort(self) -> str:
        """Dask does not say which worker a task failed on."""
        probe = pickle.dumps(_Call(callable, attend))
        with suppress(OSError):
            answers = self._client.run(pickle.loads, probe, on_error="return")
            return next((name for name, answer in answers.items() if answer is not True), "")
        return ""


def _scheduler_lost() -> CohortError:
    return CohortError(f"The Dask scheduler has gone, or has cancelled our tasks. {_AGAIN}")


def _refusal(address: str, reason: str) -> CohortError:
    who = f"The worker at {address}" if address else "A worker"
    return CohortError(f"{who} is refused: {reason} {_AGAIN}")


def _stop_if_all_would_fail(failure: Finding, address: str) -> None:
    if failure.code == DISK_FULL:
        raise CohortError(failure.message)
    if failure.code == ClaimLostError.code:
        check_claim()
        raise CohortError(
            f"The worker at {address} cannot see the output folder. Workers must share this "
            "filesystem, under the same paths."
        )
