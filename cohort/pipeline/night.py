"""The task that a worker runs for one night: convert it, measure it, write its checkpoint."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cohort.derive.scorers import MANUAL, panel
from cohort.errors import InputError
from cohort.findings import Finding
from cohort.pipeline.breathing_step import BREATHING, breathing_step
from cohort.pipeline.channel_step import channel_rows, primary_leads, usable_leads
from cohort.pipeline.discover import NightFiles
from cohort.pipeline.eeg_leads import find_eeg_leads, whole_epochs
from cohort.pipeline.eeg_steps import SavedSteps, eeg_steps
from cohort.pipeline.failures import failure_of
from cohort.pipeline.kernel_files import OwnKernel
from cohort.pipeline.kernel_step import kernel_steps
from cohort.pipeline.leg_step import LEGS, leg_step
from cohort.pipeline.measures import ARTIFACTS
from cohort.pipeline.neural_stager import StagerInfo
from cohort.pipeline.quality_step import QUALITY, quality_step
from cohort.pipeline.scoring_step import scoring_step
from cohort.pipeline.settings import Settings
from cohort.pipeline.slow_steps import OXIMETRY, slow_steps
from cohort.pipeline.staging_step import (
    IMPORTS,
    MODEL_STAGES,
    STAGING,
    as_scorers,
    import_step,
    model_stages_step,
    staging_step,
)
from cohort.pipeline.stamps import stamp
from cohort.pipeline.storage import OUTLINE, outline_step, scratch_store
from cohort.profiles.montage import assign_roles
from cohort.profiles.profile import Profile
from cohort.store.atomic import discard
from cohort.store.checkpoints import Checkpoint, Step, open_checkpoint, salvage, write_checkpoint
from cohort.store.output import Output
from cohort.store.signals import SignalStore
from cohort.store.stem import file_stem

_LOWEST_ECG_RATE_HZ = 50
_NEED_NO_SAMPLES = ("scorings", IMPORTS, MODEL_STAGES, OUTLINE)


@dataclass(frozen=True)
class NightTask:
    files: NightFiles
    output: Output
    profile: Profile
    settings: Settings
    # Of everything that the checkpoint depends on; of the EDF; of the scoring and how it is read.
    stamp: str
    recording_stamp: str | None
    scoring_stamp: str
    # The night has left the source altogether, and lives on in its store and checkpoint.
    is_retained: bool = False
    stager: StagerInfo | None = None
    # OUT held its signals, or what was measured from them, when the job was planned.
    was_recorded: bool = False
    kernels: tuple[OwnKernel, ...] = ()

    @property
    def store_path(self) -> Path:
        return self.output.store(file_stem(self.files.night_id))

    @property
    def checkpoint_path(self) -> Path:
        return self.output.checkpoint(file_stem(self.files.night_id))


def run_night(task: NightTask) -> Finding | None:
    """None once the checkpoint is written, or else why the night failed."""
    return failure_of(lambda: _convert_and_process(task))


def _convert_and_process(task: NightTask) -> None:
    previous = _previous_checkpoint(task)
    has_edf, keep = task.files.recording is not None, task.settings.storage.keep_signals
    if task.store_path.exists() or (has_edf and keep):
        _process_from(task, task.store_path, previous)
        # The EDF may have been archived in the hours since the job was planned.
        if not keep and task.files.recording and task.files.recording.exists():
            discard(task.store_path)
    else:
        with scratch_store(previous) as path:
            _process_from(task, path, previous)


def _previous_checkpoint(task: NightTask) -> Checkpoint | None:
    """What is damaged is computed again, unless the checkpoint was its only copy."""
    path, irreplaceable = task.checkpoint_path, set()
    previous = salvage(path)
    if task.is_retained or _keeps_scoring(task, previous):
        has_imports = previous and any(
            m["imported"] for m in previous.facts.get("models", {}).values()
        )
        irreplaceable |= {"scorings", IMPORTS} if has_imports else {"scorings"}
    if task.was_recorded and not (task.files.recording or task.store_path.exists()):
        irreplaceable.add(OUTLINE)
    if path.exists() and irreplaceable.difference(previous.steps if previous else ()):
        raise InputError(
            f"{path} is damaged, and the files that it was made from have left the source. Put "
            "them back; or delete it, to go on with what is left of the night.",
            "checkpoint_lost",
        )
    return previous


def _keeps_scoring(task: NightTask, previous: Checkpoint | None) -> bool:
    """Also if only further scorers' files remain, which would else take the place of its own."""
    if previous is None or task.files.recording or MANUAL in task.files.scorings:
        return False
    facts = previous.facts
    if task.is_retained:
        return bool(facts["scoring_files"])
    return "recording" in facts and facts.get("manual_file", False)


def _process_from(task: NightTask, store_path: Path, previous: Checkpoint | None) -> None:
    """An outline serves until a step asks for samples, which it then lacks like a damaged store."""
    try:
        _process(task, _open_store(task, store_path, convert=False), previous)
    except InputError as error:
        if error.code != "corrupt_store":
            raise
        if task.files.recording is not None:
            _process(task, _open_store(task, store_path, convert=True), previous)
        elif store_path == task.store_path:
            raise
        else:
            raise InputError(
                "Its store was not kept and its EDF has left the source, so it cannot be measured "
                "anew. Put the EDF back, or return to the earlier settings and version.",
                "signals_gone",
            ) from error


def _open_store(task: NightTask, path: Path, *, convert: bool) -> SignalStore | None:
    edf_path = task.files.recording
    if edf_path is None or task.recording_stamp is None:
        return SignalStore(path) if path.exists() else None
    if path.exists() and not convert:
        store, is_outline = SignalStore(path), path != task.store_path
        if store.source_stamp == task.recording_stamp and (is_outline or store.is_intact()):
            return store
    return SignalStore.from_edf(edf_path, path, task.recording_stamp)


def _process(task: NightTask, store: SignalStore | None, previous: Checkpoint | None) -> None:
    def saved(name: str, step_stamp: str) -> Step | None:
        return previous.find_step(name, step_stamp) if previous else None

    keeps_scoring = _keeps_scoring(task, previous)
    manual_file = MANUAL in task.files.scorings
    if previous and keeps_scoring:
        manual_file = previous.facts.get("manual_file", False)
        kept = [name for name in ("scorings", IMPORTS) if name in previous.steps]
        steps = {name: previous.read_step(name) for name in kept}
    else:
        steps = _read_steps(task, store, saved)
    scorers = steps["scorings"].tables["scorers"].to_dicts()
    if store is not None:
        steps |= _signal_steps(task, store, saved) | {OUTLINE: outline_step(store)}
        people = panel(scorer["scorer"] for scorer in scorers if scorer["n_epochs"])
        if task.stager and not (people and task.settings.staging.only_unscored):
            steps[STAGING] = staging_step(task.stager, store, task.profile, task.settings, saved)
    facts: dict[str, Any] = _facts(task.files, store) | {
        "scoring_files": bool(task.files.scorings or task.files.hypnodensities or keeps_scoring),
        "manual_file": manual_file,
        "keeps_scoring": keeps_scoring,
    }
    if STAGING in steps or IMPORTS in steps:
        steps[MODEL_STAGES], facts["models"] = model_stages_step(steps)
    facts["scorers"] = scorers + as_scorers(facts.get("models", {}))
    if previous and not (task.files.recording or task.store_path.exists()):
        # A measure that is switched off now could never be taken again.
        steps |= previous.spare_steps(steps, but=_NEED_NO_SAMPLES)
    write_checkpoint(task.checkpoint_path, task.stamp, facts, steps)


def _read_steps(task: NightTask, store: SignalStore | None, saved: SavedSteps) -> dict[str, Step]:
    files, own_stamp = task.files, stamp(task.scoring_stamp, store and store.content_digest)
    steps = {
        "scorings": saved("scorings", own_stamp)
        or scoring_step(files, store, task.profile, task.settings, own_stamp)
    }
    if files.hypnodensities:
        steps[IMPORTS] = saved(IMPORTS, own_stamp) or import_step(
            files.hypnodensities, store, task.settings.tables, own_stamp
        )
    return steps


def _signal_steps(task: NightTask, store: SignalStore, saved: SavedSteps) -> dict[str, Step]:
    recording, settings = store.recording, task.settings
    montage = assign_roles(recording.signals, task.profile, settings.channels)
    findings = [*store.findings, *montage.findings]
    leads = find_eeg_leads(montage, task.profile, settings, findings)
    steps, usable = {}, []
    if whole_epochs(recording.duration_s) == 0:
        message = f"The recording lasts {recording.duration_s:g} s, so it has no epoch to measure."
        findings.append(Finding("warning", "recording_too_short", message))
    else:
        ecgs = [
            each for each in montage.with_role("ecg") if each.signal.rate_hz >= _LOWEST_ECG_RATE_HZ
        ]
        steps = eeg_steps(store, leads, ecgs[0] if ecgs else None, settings, saved)
        steps[QUALITY] = quality = quality_step(store, montage, settings, saved)
        steps[BREATHING] = breathing_step(store, montage, quality, settings.breathing, saved)
        steps[LEGS] = leg_step(store, montage, quality, settings, saved)
        if leads:
            flags = steps[ARTIFACTS.name].tables["epochs"]
            usable = usable_leads(leads, flags, settings.artifacts, findings)
        if not primary_leads(usable):
            findings.append(_no_central_eeg(has_one=bool(montage.with_role("eeg_central"))))
    steps |= slow_steps(store, montage, settings.oximetry, saved)
    if whole_epochs(recording.duration_s):
        steps |= kernel_steps(
            task.kernels, store, montage, usable, steps[OXIMETRY], settings.channels, saved
        )
    channels = channel_rows(recording, montage, leads, usable)
    return {"channels": Step("", {"channels": channels}, findings), **steps}


def _no_central_eeg(*, has_one: bool) -> Finding:
    message = "There is no usable central EEG, so `epochs` and the EEG summaries are null."
    if not has_one:
        message += " To name one: --set 'channels.roles.LABEL=eeg_central'."
    return Finding("warning", "no_central_eeg", message)


def _facts(files: NightFiles, store: SignalStore | None) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "night_id": files.night_id,
        "subject_id": files.subject_id,
        "visit": files.visit,
    }
    if store is not None:
        names = ("duration_s", "start_clock_s", "n_records", "n_records_declared")
        facts["recording"] = {name: getattr(store.recording, name) for name in names}
        facts["segments_s"] = [
            (segment.onset_s, round(segment.n_records * store.recording.record_duration_s, 7))
            for segment in store.recording.segments
        ]
    return facts


def finished_checkpoint(task: NightTask, *, check_tables: bool = False) -> Checkpoint | None:
    """The night's checkpoint, if nothing about the night needs to be done again."""
    checkpoint = open_checkpoint(task.checkpoint_path, check_tables=check_tables)
    if checkpoint is None or checkpoint.stamp != task.stamp:
        return None
    has_edf, keep = task.files.recording is not None, task.settings.storage.keep_signals
    if not task.store_path.exists():
        return None if has_edf and keep else checkpoint
    if "recording" not in checkpoint.facts or (has_edf and not keep):
        return None
    try:
        return checkpoint if SignalStore(task.store_path).is_intact() else None
    except InputError:
        return None
