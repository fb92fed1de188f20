"""A night's hypnodensities, staged here or imported, and each model's stages as a scorer's."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from cohort.derive.scorers import YASA
from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.hypnodensity import read_hypnodensity
from cohort.formats.tables import TableSettings
from cohort.kernels.hypnodensity_epochs import epoch_means, likeliest_stages
from cohort.kernels.hypnogram import EPOCH_S, STAGE_NAMES
from cohort.pipeline.eeg_steps import SavedSteps
from cohort.pipeline.neural_stager import Staged, StagerInfo, describe_stager, run_stager
from cohort.pipeline.scoring_step import stage_rows
from cohort.pipeline.settings import Settings
from cohort.pipeline.staging_inputs import find_staging_inputs
from cohort.pipeline.stamps import stamp
from cohort.profiles.montage import assign_roles
from cohort.profiles.profile import Profile
from cohort.schema.staging import PROBABILITIES, VARIANCES
from cohort.store.checkpoints import Step
from cohort.store.signals import SignalStore

STAGING, IMPORTS, MODEL_STAGES = "staging", "imports", "model_stages"
# Raise it when the step's tables or findings change.
_STEP_VERSION = 2


def staging_step(
    stager: StagerInfo, store: SignalStore, profile: Profile, settings: Settings, saved: SavedSteps
) -> Step:
    from cohort.pipeline.yasa_night import run_yasa, yasa_inputs  # See `job_stager`.

    montage = assign_roles(store.recording.signals, profile, settings.channels)
    is_yasa = stager.name == YASA
    inputs = (yasa_inputs if is_yasa else find_staging_inputs)(montage, profile, settings)
    limits = settings.artifacts.model_dump(
        include={"flat_uv", "min_plausible_rms_uv", "max_plausible_rms_uv"}
    )
    own_stamp = stamp(_STEP_VERSION, stager, store.content_digest, inputs, limits)
    if step := saved(STAGING, own_stamp):
        return step
    if is_yasa:
        staged = run_yasa(store, inputs, settings)
    else:
        path = settings.staging.model or ""
        if describe_stager(path).stamp != stager.stamp:
            raise InputError(f"{path} was replaced during the run. Run again.", "stager_changed")
        staged = run_stager(path, store, montage, profile, settings)
    if isinstance(staged, Finding):
        return Step(own_stamp, {}, [staged])
    used = ", ".join(f"{lead} ({name})" for name, lead in staged.channels.items())
    findings = [Finding("info", "staging_channels", f"{stager.name} read {used}.")]
    return Step(own_stamp, _tables(stager, staged), [*findings, *staged.findings])


def _tables(stager: StagerInfo, staged: Staged) -> dict[str, pl.DataFrame]:
    rows = _rows(stager.name, staged.segment_s, staged.probabilities, stager.synthetic)
    if staged.variance is None:
        return {"hypnodensity": rows}
    # By epoch and in float32, as they serve only to compare the members, of which there may be 32.
    n_epochs = round(rows.height * staged.segment_s / EPOCH_S)
    members = [
        _columns(own.reshape(n_epochs, -1, len(STAGE_NAMES)).mean(axis=1), PROBABILITIES)
        .cast(pl.Float32)
        .with_columns(model=pl.lit(stager.name), member=pl.lit(name))
        for name, own in staged.members.items()
    ]
    return {
        "hypnodensity": rows.hstack(_columns(staged.variance, VARIANCES)),
        "members": pl.concat(members),
    }


def import_step(
    paths: Mapping[str, Path], store: SignalStore | None, settings: TableSettings, own_stamp: str
) -> Step:
    frames, findings = [], []
    for model, path in paths.items():
        read = read_hypnodensity(path, settings)
        rows = _rows(model, read.segment_s, read.probabilities, read.synthetic)
        findings += read.findings
        if store is not None:
            findings += _about_length(path, rows.height * read.segment_s, store)
            rows = rows.filter(pl.col("onset_s") < store.recording.duration_s)
        frames.append(rows)
    return Step(own_stamp, {"hypnodensity": pl.concat(frames)}, findings)


def _about_length(path: Path, length_s: float, store: SignalStore) -> list[Finding]:
    excess_s = length_s - store.recording.duration_s
    if abs(excess_s) < EPOCH_S:
        return []
    fault = "after the recording, and is cut there" if excess_s > 0 else "before the recording"
    message = f"{path.name} ends {abs(excess_s):g} s {fault}. Check that it is this night's."
    return [Finding("warning", "hypnodensity_length", message)]


def _rows(
    model: str, segment_s: float, probabilities: np.ndarray, synthetic: bool | None
) -> pl.DataFrame:
    return _columns(probabilities, PROBABILITIES).with_columns(
        model=pl.lit(model),
        onset_s=pl.int_range(pl.len()) * float(segment_s),
        duration_s=float(segment_s),
        model_synthetic=pl.lit(synthetic, pl.Boolean),
    )


def _columns(values: np.ndarray, names: Iterable[str]) -> pl.DataFrame:
    columns = dict(zip(names, values.astype(np.float64).T, strict=True))
    return pl.DataFrame(columns).fill_nan(None)


def by_epoch(segments: pl.DataFrame, names: Iterable[str]) -> np.ndarray:
    """Epochs x `names`, from one night's and one model's rows of `hypnodensity`."""
    onset_s, duration_s = segments["onset_s"].to_numpy(), segments["duration_s"].to_numpy()
    return epoch_means(onset_s, duration_s, segments.select(names).to_numpy())


def model_stages_step(steps: Mapping[str, Step]) -> tuple[Step, dict[str, dict[str, Any]]]:
    """With the facts of each model. It is cheap, and so is made every time."""
    frames, findings, models = [], [], {}
    sources = {name: steps[name] for name in (STAGING, IMPORTS) if name in steps}
    for source, step in sources.items():
        if "hypnodensity" not in step.tables:
            continue
        for segments in step.tables["hypnodensity"].partition_by("model"):
            model, codes = segments["model"][0], likeliest_stages(by_epoch(segments, PROBABILITIES))
            n_unstaged = int((codes < 0).sum())
            models[model] = {
                "imported": source == IMPORTS,
                "synthetic": segments["model_synthetic"][0],
                "n_epochs": codes.size if n_unstaged < codes.size else 0,
            }
            if models[model]["n_epochs"]:
                frames.append(stage_rows(model, codes))
            if n_unstaged or not codes.size:
                why = "its file gives" if source == IMPORTS else "flat or missing signal leaves"
                message = (
                    f"{model} has no stage for {n_unstaged} of {codes.size} epochs: {why} no "
                    "probabilities for all or part of each."
                )
                findings.append(Finding("warning", "staging_gaps", message))
    tables = {"stages": pl.concat(frames)} if frames else {}
    return Step(stamp([step.stamp for step in sources.values()]), tables, findings), models


def as_scorers(models: Mapping[str, Mapping[str, Any]]) -> list[dict[str, Any]]:
    """As `scoring_step` describes a person who gave stages alone."""
    unmarked: dict[str, Any] = {"lights_off_s": None, "lights_on_s": None, "kinds": []}
    return [
        {"scorer": name, "n_epochs": model["n_epochs"], **unmarked}
        for name, model in models.items()
        if model["n_epochs"]
    ]
