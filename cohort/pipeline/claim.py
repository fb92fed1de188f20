"""One run at a time in an output folder, and its progress where another terminal can see it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from cohort.errors import CohortError
from cohort.pipeline.failures import full_disk_message
from cohort.pipeline.progress import OnProgress, Progress, hearing_of_workers
from cohort.store import claims
from cohort.store.atomic import check_claim, under_claim
from cohort.store.output import Output
from cohort.store.reports import Report, report_paths, write_report


@contextmanager
def claimed(
    output: Output, on_progress: OnProgress, shared_by: str | None = None
) -> Iterator[OnProgress]:
    """The slices of one array give the same `shared_by`, and may run side by side."""
    output.previous_record()  # Refuses a folder that is not ours, before we write in it.
    with _holding(output, claims.group_name(shared_by)) as claim, under_claim(claim):
        reporter = _Reporter(claim, on_progress)
        try:
            with reporter.beating(), hearing_of_workers(reporter.on_workers):
                yield reporter.on_progress
        except BaseException as error:
            explained = _explained(error, output)
            _wind_up(output, claim, reporter, explained)
            if explained is error:
                raise
            raise explained from None
        _wind_up(output, claim, reporter, None)


@contextmanager
def _holding(output: Output, group: str) -> Iterator[Path]:
    folder = output.root / claims.FOLDER
    ours = [folder, *takewhile(lambda path: not path.exists(), folder.parents)]
    try:
        try:
            claim = claims.take(folder, group)
        except OSError as error:
            remedy = full_disk_message(error) or f"{error.strerror}. Name a folder that you can."
            raise CohortError(f"Cannot write in {output.root}: {remedy}") from None
        try:
            yield claim
        finally:
            claim.unlink(missing_ok=True)
    finally:
        for path in ours:
            with suppress(OSError):  # It stays unless it is empty.
                path.rmdir()


def _explained(error: BaseException, output: Output) -> BaseException:
    if not isinstance(error, Exception):
        return error
    try:
        check_claim()  # The run that took over has removed our unfinished files.
    except CohortError as lost:
        return lost
    message = full_disk_message(error)
    return CohortError(f"{output.root}: {message}") if message else error


def _wind_up(
    output: Output, claim: Path, reporter: "_Reporter", error: BaseException | None
) -> None:
    """A job that finished, or never began, leaves no report."""
    with suppress(CohortError, OSError):
        check_claim()
        record = output.previous_record()
        is_finished = record.get("finished", True)
        is_interrupted = not isinstance(error, Exception) and not is_finished
        if error is not None and not reporter.has_begun and not is_interrupted:
            return
        is_alone = claims.group_of(claim) == claims.EXCLUSIVE
        if is_alone and record:
            output.clear_leftovers()  # Of workers that were killed.
        if is_alone and error is None and is_finished:
            _remove(report_paths(claim.parent))
        else:
            reporter.end(error)


def _remove(paths: list[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


class _Reporter:
    """Passes progress on at once, and writes it down with each heartbeat."""

    def __init__(self, claim: Path, on_progress: OnProgress) -> None:
        self._claim, self._on_progress = claim, on_progress
        self._report = Report()
        self._last: Progress | None = None
        self._phase_started_s = 0.0
        self._is_written = True
        self._lock = threading.RLock()
        self.has_begun = False

    def on_progress(self, progress: Progress) -> None:
        with self._lock:
            is_new_phase = progress.phase != self._report.phase
            self._count(progress, is_new_phase)
            self._last, self._is_written = progress, False
            if is_new_phase:
                self._write()
        self._on_progress(progress)

    def on_workers(self, n_workers: int) -> None:
        with self._lock:
            if self._last is None:
                return
            if n_workers != self._report.n_workers:
                if self._report.n_workers == 0 and self._last.done == 0:
                    self._phase_started_s = time.monotonic()  # The queue is no part of the pace.
                self._report.n_workers, self._is_written = n_workers, False
        self._on_progress(replace(self._last, failure=None, n_workers=n_workers))

    def end(self, error: BaseException | None) -> None:
        self._report.is_complete = error is None
        if isinstance(error, KeyboardInterrupt):
            self._report.stop_reason = "stopped by Ctrl-C"
        elif error is not None:
            self._report.stop_reason = str(error) or type(error).__name__
        self._write()

    @contextmanager
    def beating(self) -> Iterator[None]:
        has_ended = threading.Event()

        def keep_beating() -> None:
            while not has_ended.wait(claims.HEARTBEAT_S):
                claims.beat(self._claim)
                if not self._is_written:
                    self._write()

        thread = threading.Thread(target=keep_beating, name="cohort-heartbeat", daemon=True)
        thread.start()
        try:
            yield
        finally:
            has_ended.set()
            thread.join()

    def _count(self, progress: Progress, is_new_phase: bool) -> None:
        if is_new_phase or progress.done == 0:
            self._phase_started_s = time.monotonic()
        if is_new_phase:  # Not every phase has workers.
            self._report.phase, self._report.n_workers = progress.phase, None
        counts = self._report.counts.setdefault(progress.phase, {"failed": 0})
        elapsed_s = time.monotonic() - self._phase_started_s
        counts.update(done=progress.done, total=progress.total, elapsed_s=elapsed_s)
        if failure := progress.failure:
            counts["failed"] += 1
            first = {"count": 0, "night_id": failure.night_id, "message": failure.message}
            self._report.failures.setdefault(failure.code, first)["count"] += 1

    def _write(self) -> None:
        with self._lock, suppress(OSError):
            if not self._claim.exists():
                return
            if not self.has_begun:
                self.has_begun = True
                _remove(self._superseded())
            self._is_written = True
            write_report(self._claim, self._report)

    def _superseded(self) -> list[Path]:
        """A slice keeps the reports of its own array, and of the run that prepared that."""
        group, paths = claims.group_of(self._claim), report_paths(self._claim.parent)
        if group == claims.EXCLUSIVE:
            return paths
        others = [path for path in paths if claims.group_of(path) != group]
        return others if any(claims.group_of(path) != claims.EXCLUSIVE for path in others) else []
