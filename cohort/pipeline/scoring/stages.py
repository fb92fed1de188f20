"""One hypnogram from a scorer's files, fitted to the recording."""

import math
from collections.abc import Sequence

import numpy as np

from cohort.errors import InputError
from cohort.findings import Finding, Severity
from cohort.formats.recording import Recording
from cohort.kernels.hypnogram import EPOCH_S, STAGE_NAMES, UNSCORED, resized, to_epochs
from cohort.pipeline.scoring.sources import Source
from cohort.profiles.scoring_settings import ScoringSettings

# Marks closer than this to a boundary are on it: EDF start times are often cut to the second.
_SLACK_S = 1.0


def night_stages(
    sources: Sequence[Source],
    embedded: Source,
    duration_s: float | None,
    settings: ScoringSettings,
    findings: list[Finding],
) -> np.ndarray | None:
    staged = [source for source in sources if _has_stages(source, findings)]
    if not staged and _has_stages(embedded, findings) and not _are_remarks(embedded, findings):
        staged = [embedded]
    if not staged:
        return None
    name = " and ".join(source.name for source in staged)
    hypnograms, ends_s = zip(
        *(_hypnogram(source, duration_s, settings, findings) for source in staged), strict=True
    )
    stages = _merged(hypnograms, name, findings)
    n_listed = len(stages)
    if duration_s is not None:
        stages = _fitted(stages, max(ends_s), duration_s, name, settings, findings)
    if not (stages != UNSCORED).any():
        message = f"{name}: no stage fills half an epoch of the recording, so there are no stages."
        findings.append(Finding("warning", "no_scored_stage", message))
        return None
    _report_unscored(stages, n_listed, duration_s, name, findings)
    return stages


def skipped_gaps(stages: np.ndarray, recording: Recording) -> list[Finding]:
    """Tools that join an EDF+D up count recorded time only, where ours includes the gaps."""
    recorded_s = recording.n_records * recording.record_duration_s
    missing_s, n_scored = recording.duration_s - recorded_s, _n_through_last_scored(stages)
    if missing_s < EPOCH_S or abs(n_scored * EPOCH_S - recorded_s) >= EPOCH_S:
        return []
    # With a short gap, a scoring that rightly reaches the last whole epoch is that long too.
    if n_scored >= recording.duration_s // EPOCH_S:
        return []
    message = (
        f"The {n_scored} scored epochs are as long as the recording without its {missing_s:g} s of "
        "gaps. If the scoring skips the gaps, every stage after the first gap is placed too "
        "early: add unscored epochs for them, or give onsets that include them."
    )
    return [Finding("warning", "scoring_may_skip_gaps", message)]


def _has_stages(source: Source, findings: list[Finding]) -> bool:
    scored = any(mark.code != UNSCORED for mark in source.stages)
    if source.stages and not scored:
        message = f"{source.name}: every epoch is unscored."
        findings.append(Finding("warning", "no_scored_stage", message))
    return scored


def _are_remarks(embedded: Source, findings: list[Finding]) -> bool:
    """A technician's "awake" is not a hypnogram that says wake until the recording ends."""
    if any(mark.duration_s for mark in embedded.stages):
        return False
    if len({mark.code for mark in embedded.stages} - {UNSCORED}) > 1:
        return False
    message = f"{embedded.name} name one stage only, with no duration. That is taken as a remark."
    findings.append(Finding("info", "no_scored_stage", message))
    return True


def _hypnogram(
    source: Source, duration_s: float | None, settings: ScoringSettings, findings: list[Finding]
) -> tuple[np.ndarray, float]:
    """The file's epochs, and the time at which its last scored stage ends."""
    onsets_s, durations_s, codes = np.array(source.stages, float).T
    ends_s = onsets_s + durations_s
    if (is_open := durations_s == 0).any():
        ends_s[is_open] = _open_ends_s(
            onsets_s, ends_s, codes, source, duration_s, settings, findings
        )
    hypnogram = to_epochs(onsets_s, ends_s, codes)
    scored = (codes != UNSCORED) & (ends_s > onsets_s)
    if (early_s := -onsets_s[scored].min(initial=0)) >= _SLACK_S:
        message = (
            f"{source.name}: stages start {early_s:g} s before the recording. That part is left "
            "out. Check that the scoring belongs to this recording."
        )
        findings.append(Finding("warning", "scoring_before_start", message))
    if hypnogram.conflicting.any():
        message = (
            f"{source.name}: different stages overlap in {hypnogram.conflicting.sum()} epoch(s), "
            f"first at {hypnogram.conflicting.argmax() * EPOCH_S:g} s. Each has the stage that "
            "covers most of it, or else the earlier or lighter one."
        )
        findings.append(Finding("warning", "stage_overlap", message))
    if hypnogram.mixed.any():
        message = (
            f"{source.name}: stages change within {hypnogram.mixed.sum()} of the 30 s epochs. "
            "Each has the stage that covers most of it."
        )
        findings.append(Finding("info", "stages_regridded", message))
    return hypnogram.stages, float(ends_s[scored].max(initial=0))


def _open_ends_s(
    onsets_s: np.ndarray,
    ends_s: np.ndarray,
    codes: np.ndarray,
    source: Source,
    duration_s: float | None,
    settings: ScoringSettings,
    findings: list[Finding],
) -> np.ndarray:
    """The end of each mark without a duration: the next mark's onset."""
    is_open = ends_s == onsets_s
    open_s = onsets_s[is_open]
    # A remark such as "awake", within a stage that has a duration, does not start another stage.
    timed = ~is_open & (codes != UNSCORED)
    n_opened = np.searchsorted(np.sort(onsets_s[timed]), open_s, side="right")
    is_remark = n_opened > np.searchsorted(np.sort(ends_s[timed]), open_s, side="right")
    if is_remark.any():
        message = (
            f"{source.name}: {is_remark.sum()} stage mark(s) without a duration fall within "
            f"scored stages, first at {open_s[is_remark].min():g} s. They are left out."
        )
        findings.append(Finding("warning", "stage_overlap", message))

    starts_s, first = np.unique(onsets_s, return_index=True)
    if step_s := _epoch_step_s(starts_s, codes[first], settings.epoch_s):
        next_s = np.minimum(np.append(starts_s[1:], np.inf), starts_s + step_s)
    else:
        last_end_s = max(duration_s or source.end_s, starts_s[-1])
        if duration_s is None:
            last_end_s = max(last_end_s, starts_s[-1] + settings.epoch_s)
        next_s = np.append(starts_s[1:], last_end_s)
        is_last = (open_s == starts_s[-1]) & ~is_remark & (codes[is_open] != UNSCORED)
        if is_last.any() and last_end_s > starts_s[-1] + settings.epoch_s:
            message = (
                f"{source.name}: the last stage, at {starts_s[-1]:g} s, has no duration. It is "
                f"taken to last until the {'recording' if duration_s else 'last mark'} ends, at "
                f"{last_end_s:g} s."
            )
            findings.append(Finding("warning", "last_stage_extended", message))
    return np.where(is_remark, open_s, next_s[np.searchsorted(starts_s, open_s)])


def _epoch_step_s(starts_s: np.ndarray, codes: np.ndarray, epoch_s: float) -> float | None:
    """The epoch length if each epoch has a mark. None if only changes of stage have one."""
    steps_s = np.round(np.diff(starts_s), 3)
    if len(steps_s) == 0:
        return None
    step_s = float(np.median(steps_s))
    regular_share = np.mean(steps_s == step_s)
    repeats = bool((np.diff(codes) == 0).any())
    is_listing = (regular_share >= 0.9 and repeats) or (regular_share == 1 and len(steps_s) > 1)
    return step_s if is_listing and 0 < step_s <= max(epoch_s, EPOCH_S) else None


def _merged(hypnograms: Sequence[np.ndarray], name: str, findings: list[Finding]) -> np.ndarray:
    if len(hypnograms) == 1:
        return hypnograms[0]
    stacked = np.stack([resized(stages, max(map(len, hypnograms))) for stages in hypnograms])
    merged: np.ndarray = stacked.max(axis=0)
    differs = ((stacked != UNSCORED) & (stacked != merged)).any(axis=0)
    if differs.any():
        epoch = int(differs.argmax())
        given = " and ".join(STAGE_NAMES[code] for code in stacked[:, epoch] if code != UNSCORED)
        raise InputError(
            f"{name} are one scorer's, but differ in {differs.sum()} epoch(s), first at "
            f"{epoch * EPOCH_S:g} s ({given}). Remove one, or name it for another scorer "
            "(NIGHT.SCORER.EXT).",
            "scoring_conflict",
        )
    if (stacked == merged).all():
        message = f"{name} give the same stages, which count once."
        findings.append(Finding("info", "scoring_duplicated", message))
    else:
        message = f"{name} stage different epochs, and agree where both do. They are joined."
        findings.append(Finding("warning", "scoring_merged", message))
    return merged


def _fitted(
    stages: np.ndarray,
    scored_end_s: float,
    duration_s: float,
    name: str,
    settings: ScoringSettings,
    findings: list[Finding],
) -> np.ndarray:
    """At least the recording's whole epochs, and at most those that it partly covers."""
    n_whole, n_recorded = math.floor(duration_s / EPOCH_S), math.ceil(duration_s / EPOCH_S)
    n_scored = _n_through_last_scored(stages)
    overrun_s = round(scored_end_s - duration_s, 3)
    counts = f"{name}: {n_scored} epochs are scored, but the recording has {n_recorded}"
    if n_scored > n_recorded:
        if settings.overrun == "refuse" and overrun_s > settings.overrun_tolerance_s:
            raise InputError(
                f"{counts}. The stages run {overrun_s:g} s past its end, and "
                f"scoring.overrun_tolerance_s is {settings.overrun_tolerance_s:g}. Check that the "
                "files belong together and, for a list of epochs, scoring.epoch_s. If so, set "
                'scoring.overrun to "trim" or "keep".',
                "scoring_overrun",
            )
        if settings.overrun == "keep":
            message = f'{counts}. All are kept, as scoring.overrun is "keep".'
            findings.append(Finding("warning", "scoring_overrun_kept", message))
            return stages[:n_scored]
        message = f"{counts}. The last {n_scored - n_recorded} are left out."
        findings.append(Finding("warning", "scoring_trimmed", message))
    return resized(stages, min(max(len(stages), n_whole), n_recorded))


def _report_unscored(
    stages: np.ndarray, n_listed: int, duration_s: float | None, name: str, findings: list[Finding]
) -> None:
    first, n_scored = int((stages != UNSCORED).argmax()), _n_through_last_scored(stages)
    if first:
        message = (
            f"{name}: the first scored epoch starts {first * EPOCH_S:g} s after the recording. "
            f"The {first} before it are unscored."
        )
        findings.append(Finding("info", "scoring_starts_late", message))
    if n_gaps := int((stages[first:n_scored] == UNSCORED).sum()):
        message = f"{name}: {n_gaps} epoch(s) between scored ones are unscored."
        findings.append(Finding("info", "unscored_epochs", message))
    if duration_s is not None and n_scored < (n_whole := math.floor(duration_s / EPOCH_S)):
        message = (
            f"{name}: the stages end after {n_scored} epochs, but the recording has {n_whole}. "
            "The rest are unscored."
        )
        # A file that marks the rest as unscored has not been cut short.
        severity: Severity = "warning" if n_listed < n_whole else "info"
        findings.append(Finding(severity, "scoring_ends_early", message))


def _n_through_last_scored(stages: np.ndarray) -> int:
    return int(np.flatnonzero(stages != UNSCORED).max(initial=-1)) + 1
