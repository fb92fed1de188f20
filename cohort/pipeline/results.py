"""A night as the cohort steps see it: its checkpoint, primary scorer and lights."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import polars as pl

from cohort.derive.scorers import CONSENSUS, MANUAL, is_model, panel
from cohort.findings import Finding
from cohort.kernels.eeg import EPOCH_S
from cohort.pipeline.discover import NightFiles
from cohort.pipeline.eeg_leads import whole_epochs
from cohort.pipeline.lights import Lights, find_lights
from cohort.pipeline.night import NightTask
from cohort.pipeline.staging_step import MODEL_STAGES
from cohort.store.checkpoints import Checkpoint

if TYPE_CHECKING:
    from cohort.pipeline.plan import Plan


@dataclass(frozen=True)
class Night:
    """A night that is `ok`."""

    files: NightFiles
    checkpoint: Checkpoint
    primary_scorer: str | None
    duration_s: float | None
    n_epochs: int
    lights: Lights
    sleep_wake_only: bool
    findings: list[Finding]

    @property
    def night_id(self) -> str:
        return self.files.night_id

    @property
    def best_scorer(self) -> str | None:
        """Whose stages a model learns from: the consensus, and a model's only if no person's."""
        staged = [each["scorer"] for each in self.checkpoint.facts["scorers"] if each["n_epochs"]]
        if CONSENSUS in staged:
            return CONSENSUS
        return (
            _default_scorer(staged)
            if is_model(self.primary_scorer) and panel(staged)
            else self.primary_scorer
        )

    @property
    def models(self) -> dict[str, dict[str, Any]]:
        """By name: whether each is `imported` and `synthetic`."""
        return dict(self.checkpoint.facts.get("models", {}))

    @property
    def name(self) -> str:
        return self.night_id

    @property
    def digest(self) -> object:
        """All that a cohort step can learn from it."""
        return vars(self) | {"checkpoint": self.checkpoint.digest}

    def in_memory(self) -> "Night":
        return replace(self, checkpoint=self.checkpoint.in_memory())

    def stages_by(self, scorer: str | None) -> pl.Series:
        stages = self.checkpoint.read_table(
            MODEL_STAGES if is_model(scorer) else "scorings", "stages"
        )
        return stages.filter(pl.col("scorer") == scorer)["stage"]

    def table(self, step: str, name: str) -> pl.DataFrame | None:
        return (
            self.checkpoint.read_table(step, name)
            if self.checkpoint.has_table(step, name)
            else None
        )


def finished_nights(plan: "Plan", checkpoints: Mapping[str, Checkpoint]) -> list[Night]:
    rows = zip(
        plan.tasks, plan.codes.clocks.iter_rows(named=True), plan.codes.form["slewake"], strict=True
    )
    return [
        _night(task, checkpoints[task.files.night_id], clocks_s, slewake == 1)
        for task, clocks_s, slewake in rows
        if task.files.night_id in checkpoints
    ]


def night_rows(plan: "Plan", nights: Iterable[Night]) -> list[dict[str, Any]]:
    """The rows of the table `nights`, failed ones included."""
    rows = {
        task.files.night_id: {
            "night_id": task.files.night_id,
            "subject_id": task.files.subject_id,
            "visit": task.files.visit,
            "status": "failed",
            "synthetic": plan.synthetic,
        }
        for task in plan.tasks
    }
    for night in nights:
        rows[night.night_id] |= night.checkpoint.facts.get("recording", {}) | {
            "status": "ok",
            "primary_scorer": night.primary_scorer,
            "model_synthetic": night.models.get(night.primary_scorer or "", {}).get("synthetic"),
            "duration_s": night.duration_s,
            "lights_off_s": night.lights.off_s,
            "lights_on_s": night.lights.on_s,
            "lights_source": night.lights.source,
        }
    return list(rows.values())


def _night(
    task: NightTask,
    checkpoint: Checkpoint,
    clocks_s: dict[str, float | None],
    sleep_wake_only: bool,
) -> Night:
    findings = checkpoint.findings + _about_source(task, checkpoint)
    recording, scorers = checkpoint.facts.get("recording", {}), checkpoint.facts["scorers"]
    staged = [scorer["scorer"] for scorer in scorers if scorer["n_epochs"]]
    primary = _primary_scorer(staged, task.settings.scoring.primary, findings)
    findings += _about_models(checkpoint.facts.get("models", {}), primary)
    staged_s = EPOCH_S * max((scorer["n_epochs"] for scorer in scorers), default=0)
    duration_s = recording.get("duration_s", staged_s or None)
    preferred = sorted(scorers, key=lambda scorer: scorer["scorer"] != primary)
    lights = find_lights(
        clocks_s, recording.get("start_clock_s"), duration_s or 0, preferred, findings
    )
    if sleep_wake_only:
        message = "Coded slewake: the variables that tell sleep stages or arousals apart are null."
        findings.append(Finding("info", "sleep_wake_only", message))
    return Night(
        files=task.files,
        checkpoint=checkpoint,
        primary_scorer=primary,
        duration_s=duration_s,
        n_epochs=whole_epochs(recording.get("duration_s", 0)),
        lights=lights,
        sleep_wake_only=sleep_wake_only,
        findings=[replace(finding, night_id=task.files.night_id) for finding in findings],
    )


def _primary_scorer(staged: list[str], wanted: str | None, findings: list[Finding]) -> str | None:
    if not staged:
        message = (
            "Nobody staged this night, so its sleep variables are null. A model can stage it from "
            "a central EEG: --set staging.model=yasa."
        )
        findings.append(Finding("warning", "no_hypnogram", message))
        return None
    if wanted is None:
        return _default_scorer(staged)
    if wanted not in staged:
        message = (
            f"The primary scorer, '{wanted}', did not stage this night, so its sleep variables in "
            f"`dataset` are null. `variables` has those of {', '.join(staged)}."
        )
        findings.append(Finding("warning", "no_primary_scorer", message))
        return None
    return wanted


def _default_scorer(staged: list[str]) -> str:
    """With no person it is the first model: the job's own, then the imported ones by name."""
    return MANUAL if MANUAL in staged else (panel(staged) or staged)[0]


def _about_models(models: Mapping[str, Mapping[str, Any]], primary: str | None) -> list[Finding]:
    remark = "was trained on simulated nights. Nothing that rests on its stages is fit for people."
    findings = [
        Finding("warning", "staging_model_synthetic", f"{name} {remark}")
        for name, model in models.items()
        if model["synthetic"]
    ]
    if is_model(primary):
        message = (
            f"The sleep variables in `dataset` rest on the stages of {primary}, not a person's."
        )
        findings.append(Finding("info", "staged_by_model", message))
    return findings


def _about_source(task: NightTask, checkpoint: Checkpoint) -> list[Finding]:
    if task.files.recording is not None:
        return []
    if "recording" not in checkpoint.facts:
        return [Finding("info", "no_recording", "There is scoring, and no recording.")]
    if checkpoint.facts.get("keeps_scoring"):
        message = (
            "Its EDF and scoring have left the source. It stays in the run, with every scoring as "
            "last read: [scoring] settings and further scorers' files no longer reach it."
        )
        return [Finding("warning", "source_gone", message)]
    return [Finding("info", "source_gone", "Its EDF has left the source. The night stays.")]
