"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress as bars
from rich.console import Console

from cohort.pipeline.progress import OnProgress, Progress

_LOG_EVERY_S = 10
_LOG_WAITING_EVERY_S = 300
_WAITING = "waiting for workers"


@contextmanager
def showing_progress() -> Iterator[OnProgress]:
    if not sys.stderr.isatty():
        yield _Log()
        return
    columns = (
        bars.TextColumn("{task.description:<10}"),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("left"),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(
        *columns, console=Console(stderr=True), speed_estimate_period=600
    ) as display:
        tasks: dict[str, bars.TaskID] = {}

        def show(progress: Progress) -> None:
            if progress.phase not in tasks:
                tasks[progress.phase] = display.add_task(progress.phase, total=progress.total)
            waiting = f" ({_WAITING})" if progress.n_workers == 0 else ""
            display.update(
                tasks[progress.phase],
                description=progress.phase + waiting,
                completed=progress.done,
                total=progress.total,
            )
            if progress.failure:
                display.console.print(
                    _failure_line(progress), markup=False, highlight=False, emoji=False
                )

        yield show


class _Log:
    def __init__(self) -> None:
        self._started_s = self._logged_s = 0.0
        self._logged_waiting_s: float | None = None

    def __call__(self, progress: Progress) -> None:
        now_s = time.monotonic()
        if progress.failure:
            log_line(_failure_line(progress))
        line = f"{progress.phase}: {progress.done}/{progress.total}"
        if progress.n_workers is not None:
            self._of_workers(progress, line, now_s)
            return
        if progress.done == 0:
            self._started_s = now_s
        elif progress.done < progress.total:
            if now_s - self._logged_s < _LOG_EVERY_S:
                return
            left_s = (now_s - self._started_s) * (progress.total / progress.done - 1)
            line += f", about {timedelta(seconds=round(left_s))} left"
        self._logged_s = now_s
        log_line(line)

    def _of_workers(self, progress: Progress, line: str, now_s: float) -> None:
        logged_s = self._logged_waiting_s
        if progress.n_workers == 0:
            if logged_s is None or now_s - logged_s >= _LOG_WAITING_EVERY_S:
                self._logged_waiting_s = now_s
                log_line(f"{line}, {_WAITING}")
        elif logged_s is not None:
            self._logged_waiting_s = None
            if progress.done == 0:  # The time in the queue says nothing of the time left.
                self._started_s = now_s
            log_line(f"{line}, workers have arrived")


def _failure_line(progress: Progress) -> str:
    failure = progress.failure
    if failure and failure.night_id is None:
        return f"Failed: {failure.message}"
    return f"{failure.night_id} failed: {failure.message}" if failure else ""


def log_line(line: str) -> None:
    print(time.strftime("%H:%M:%S"), line, file=sys.stderr, flush=True)
