"""What a Dask worker does with a task: run it in a runner, within its limits of time and memory.

So a night that hangs, swells or crashes takes only its runner with it, whoever started the worker.
"""

import pickle
import threading
import time
from dataclasses import dataclass

from distributed import Status, Worker, get_worker

from cohort.findings import Finding
from cohort.pipeline.failures import MEMORY_REMEDY, OUT_OF_MEMORY
from cohort.pipeline.limits import GB, allowed_memory_bytes, task_memory_bytes
from cohort.pipeline.runner import DONE, REFUSED
from cohort.pipeline.runner_process import RunnerProcess
from cohort.pipeline.workers import WorkerSettings

WORKER_DIED = "worker_died"
# The worker is closing or the task was withdrawn, and the task is not to blame.
DROPPED = "dropped"

_MOST_ATTEMPTS = 3
_MOST_START_MIN = 10
_LOOK_EVERY_S = 0.1
# A longer gap between two looks means that the whole job was suspended, which is not a hang.
_LONGEST_GAP_S = 2
_CLOSING = (Status.closing, Status.closed, Status.failed)

# By worker and thread.
_runners: dict[tuple[str, int], RunnerProcess] = {}


@dataclass(frozen=True)
class _Outcome:
    """DONE with a pickled result, REFUSED with the reason, or DROPPED."""

    kind: str
    value: bytes | str = ""
    may_retry: bool = False


def attend(
    versions: dict[str, str], work: bytes, settings: WorkerSettings
) -> tuple[str, bytes | str, str]:
    """The kind of outcome, its value, and the worker's address."""
    worker = get_worker()
    attempts = [_attempt(worker, versions, work, settings)]
    while attempts[-1].may_retry and len(attempts) < _MOST_ATTEMPTS:
        attempts.append(_attempt(worker, versions, work, settings))
    outcome = attempts[-1]
    if outcome.may_retry:  # A refusal stops the job, and is unjust if the task did begin once.
        outcome = next((each for each in reversed(attempts) if each.kind == DONE), outcome)
    return outcome.kind, outcome.value, worker.address


def stop_runners(worker_id: str) -> None:
    for place in list(_runners):
        if place[0] == worker_id:
            _stop(place)


def _stop(place: tuple[str, int]) -> None:
    if runner := _runners.pop(place, None):
        runner.kill()


def _attempt(
    worker: Worker, versions: dict[str, str], work: bytes, settings: WorkerSettings
) -> _Outcome:
    if _is_unwanted(worker):
        return _Outcome(DROPPED)
    place = (worker.id, threading.get_ident())
    is_fresh = place not in _runners or not _runners[place].is_alive()
    if is_fresh:
        _stop(place)
        try:
            _runners[place] = RunnerProcess()
        except OSError as error:
            return _cannot_start(f"it cannot start a process ({error})", may_retry=True)
    runner = _runners[place]
    runner.hand(versions, work)
    if (outcome := _watch(worker, runner, settings, is_fresh)) is None:
        if runner.answer is None:
            outcome = _death(runner)
        elif runner.answer[0] == DONE:
            return _Outcome(*runner.answer)
        else:  # One that was started before an upgrade has the old code.
            outcome = _Outcome(REFUSED, runner.answer[1], may_retry=not is_fresh)
    _stop(place)
    return outcome


def _watch(
    worker: Worker, runner: RunnerProcess, settings: WorkerSettings, is_fresh: bool
) -> _Outcome | None:
    """None once the runner has answered or died, or else why it must be stopped."""
    most_bytes = _memory_limit_bytes(worker, settings)
    most_start_min = min(settings.wait_min if is_fresh else settings.timeout_min, _MOST_START_MIN)
    starting_s = running_s = 0.0
    looked_s = time.monotonic()
    while runner.is_busy_after(_LOOK_EVERY_S):
        passed_s = min(time.monotonic() - looked_s, _LONGEST_GAP_S)
        looked_s = time.monotonic()
        if runner.has_begun:
            running_s += passed_s
        else:
            starting_s += passed_s
        if _is_unwanted(worker):
            return _Outcome(DROPPED)
        if starting_s > 60 * most_start_min:
            reason = f"its process did not start within {most_start_min:g} min"
            return _cannot_start(reason, may_retry=not is_fresh)
        if running_s > 60 * settings.timeout_min:
            message = (
                f"It was stopped after {settings.timeout_min:g} min. Check that its files can be "
                "read, or raise workers.timeout_min."
            )
            return _failed("timed_out", message, may_retry=False)
        if runner.memory_bytes() > most_bytes:
            limit = f"{most_bytes / GB:.3g} GB of memory. {MEMORY_REMEDY}"
            if is_fresh and not runner.has_begun:  # Then so would every task.
                return _Outcome(REFUSED, f"even to start it needs more than {limit}")
            # Some of that memory may be left from earlier tasks.
            return _failed(OUT_OF_MEMORY, f"It was stopped at {limit}", may_retry=not is_fresh)
    return None


def _death(runner: RunnerProcess) -> _Outcome:
    how = runner.how_it_died()
    if not runner.has_begun:
        return _cannot_start(f"its process dies as it starts ({how})", may_retry=True)
    message = (
        f"Each worker that tried it died ({how}), most often for lack of memory. Ask for more "
        "memory, or use fewer workers."
    )
    return _failed(WORKER_DIED, message, may_retry=True)


def _cannot_start(reason: str, *, may_retry: bool) -> _Outcome:
    remedy = "Check its installation, and its limits on memory and processes."
    return _Outcome(REFUSED, f"{reason}. {remedy}", may_retry)


def _failed(code: str, message: str, *, may_retry: bool) -> _Outcome:
    return _Outcome(DONE, pickle.dumps(Finding("error", code, message)), may_retry)


def _is_unwanted(worker: Worker) -> bool:
    """Dask cannot stop a thread: it only marks the task, as when the client has been killed."""
    task = worker.state.tasks.get(worker.get_current_task())
    return worker.status in _CLOSING or task is None or task.state == "cancelled"


def _memory_limit_bytes(worker: Worker, settings: WorkerSettings) -> float:
    if settings.memory_gb:
        return settings.memory_gb * GB
    allowed_bytes = allowed_memory_bytes()
    allowed_bytes = min(allowed_bytes, worker.memory_manager.memory_limit or allowed_bytes)
    return task_memory_bytes(allowed_bytes, worker.state.nthreads)
