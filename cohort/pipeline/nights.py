"""Which nights are finished, which are to run, and which have failed."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from cohort.findings import Finding
from cohort.pipeline.night import NightTask, finished_checkpoint
from cohort.pipeline.progress import Counter, OnProgress
from cohort.store.checkpoints import Checkpoint, written_elsewhere


class Nights:
    def __init__(self, tasks: Sequence[NightTask], *, check_tables: bool = False) -> None:
        self.checkpoints: dict[str, Checkpoint] = {}
        self.failures: list[Finding] = []
        self.pending: list[NightTask] = []
        for task in tasks:
            files = task.files
            if files.problem:
                self.failures.append(
                    Finding("error", "ambiguous_files", files.problem, files.night_id)
                )
            elif checkpoint := finished_checkpoint(task, check_tables=check_tables):
                self.checkpoints[files.night_id] = checkpoint
            else:
                self.pending.append(task)

    def collect(
        self, outcomes: Iterable[tuple[NightTask, Finding | None]], on_progress: OnProgress
    ) -> None:
        counter = Counter("Nights", len(self.pending), on_progress)
        for task, outcome in outcomes:
            if failure := outcome or self._take_checkpoint(task):
                failure = replace(failure, night_id=task.files.night_id)
                self.failures.append(failure)
            counter.advance(failure=failure)
        self.failures.sort(key=lambda failure: failure.night_id or "")

    def _take_checkpoint(self, task: NightTask) -> Finding | None:
        checkpoint = written_elsewhere(task.checkpoint_path, task.stamp)
        if checkpoint is None:
            message = f"{task.checkpoint_path} did not appear. Workers must share this filesystem."
            return Finding("error", "cluster_error", message)
        self.checkpoints[task.files.night_id] = checkpoint
        return None
