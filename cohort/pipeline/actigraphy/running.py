"""Which subjects are finished, which are to run, and which have failed."""

from collections.abc import Iterable, Sequence

from cohort.findings import Finding
from cohort.pipeline.actigraphy.subject import SubjectTask, about
from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.stamps import stamp
from cohort.store.checkpoints import Checkpoint, open_checkpoint, written_elsewhere


class Subjects:
    def __init__(self, tasks: Sequence[SubjectTask], *, check_tables: bool = False) -> None:
        self.checkpoints: dict[str, Checkpoint] = {}
        self.failures: dict[str, Finding] = {}
        self.pending: list[SubjectTask] = []
        for task in tasks:
            if task.files.problem:
                self._fail(task, task.files.problem)
            elif not self._take(
                task, open_checkpoint(task.checkpoint_path, check_tables=check_tables)
            ):
                self.pending.append(task)

    @property
    def stamp(self) -> str:
        stamps = sorted(checkpoint.stamp for checkpoint in self.checkpoints.values())
        return stamp(stamps, sorted(self.failures.items()))

    def collect(
        self, outcomes: Iterable[tuple[SubjectTask, Finding | None]], on_progress: OnProgress
    ) -> None:
        counter = Counter("Actigraphy", len(self.pending), on_progress)
        for task, failure in outcomes:
            if failure or not self._take(task, written_elsewhere(task.checkpoint_path, task.stamp)):
                message = f"{task.checkpoint_path} did not appear. Workers must share this disk."
                self._fail(task, failure or Finding("error", "cluster_error", message))
            counter.advance(failure=self.failures.get(task.files.subject_id))

    def _take(self, task: SubjectTask, checkpoint: Checkpoint | None) -> bool:
        if checkpoint is None or checkpoint.stamp != task.stamp:
            return False
        self.checkpoints[task.files.subject_id] = checkpoint
        return True

    def _fail(self, task: SubjectTask, failure: Finding) -> None:
        self.failures[task.files.subject_id] = about(task.files.subject_id, failure)
