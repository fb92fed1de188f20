"""A file's marks sorted by what their labels mean."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from cohort.errors import InputError
from cohort.findings import Finding, Severity
from cohort.formats.recording import Annotation
from cohort.formats.scoring.marks import ScoringFile, shown, shown_counts
from cohort.profiles.labels import (
    STAGE_CODES,
    Target,
    Vocabulary,
    is_bare_number,
    label_key,
    numbered_stage,
)
from cohort.profiles.scoring_settings import ScoringSettings

_LIGHTS = ("lights_off", "lights_on")


@dataclass(frozen=True)
class ScoredEvent:
    type: str
    subtype: str | None
    side: str | None
    channel: str | None
    onset_s: float
    duration_s: float
    nadir_percent: float | None = None
    drop_percent: float | None = None


class StageMark(NamedTuple):
    onset_s: float
    # 0 for a mark that lasts until the next one.
    duration_s: float
    code: int


@dataclass
class Source:
    name: str
    stages: list[StageMark] = field(default_factory=list)
    events: list[ScoredEvent] = field(default_factory=list)
    lights_off: list[Annotation] = field(default_factory=list)
    lights_on: list[Annotation] = field(default_factory=list)
    # Luna's epochs with the lights on.
    lit_epochs: list[Annotation] = field(default_factory=list)
    # Where the last mark ends, whatever its label.
    end_s: float = 0.0


def interpret(
    file: ScoringFile,
    vocabulary: Vocabulary,
    settings: ScoringSettings,
    findings: list[Finding],
    *,
    embedded: bool = False,
) -> Source:
    findings += file.findings
    counts = Counter(mark.label for mark in file.marks)
    stage_codes = file.stage_codes or settings.stage_codes
    targets = {label: _target(label, vocabulary, stage_codes) for label in counts}
    if file.lights_only:
        targets = {label: _if_lights(target) for label, target in targets.items()}
    unknown = Counter({label: counts[label] for label in counts if targets[label] is None})
    if unknown:
        if not embedded:
            _refuse_ambiguous(file, unknown, targets, stage_codes)
        findings.append(_unknown_labels(file, unknown))
    if not file.marks and not embedded:
        findings.append(Finding("warning", "empty_scoring", f"{file.name} has no stage or event."))

    source = Source(file.name)
    for mark in file.marks:
        source.end_s = max(source.end_s, mark.onset_s + (mark.duration_s or 0.0))
        # An epoch whose label is not a stage still takes its place in the hypnogram.
        if file.by_position:
            source.stages.append(StageMark(mark.onset_s, mark.duration_s or 0.0, -1))
        if target := targets[mark.label]:
            _add(source, mark, target)
    if not file.has_notes:
        _end_stages_at([mark for mark in file.marks if mark.label in unknown], source, settings)
    _report_lost_saturations(file, findings)
    return source


def _end_stages_at(unknown: list[Annotation], source: Source, settings: ScoringSettings) -> None:
    """In a list of changes of stage, an unknown label at an epoch's start may well be a stage.

    The stage before it must not run on through its time, which is left unscored.
    """
    if source.events or not source.stages or any(mark.duration_s for mark in source.stages):
        return
    onsets_s = {mark.onset_s for mark in source.stages}
    first_s = min(onsets_s)
    for mark in unknown:
        epoch = round((mark.onset_s - first_s) / settings.epoch_s, 4)
        if (
            epoch > 0
            and epoch.is_integer()
            and not mark.duration_s
            and mark.onset_s not in onsets_s
        ):
            source.stages.append(StageMark(mark.onset_s, 0.0, STAGE_CODES["unscored"]))


def _target(label: str, vocabulary: Vocabulary, stage_codes: str | None) -> Target | None:
    target = vocabulary.find(label)
    if target is None and stage_codes is not None:
        return numbered_stage(label.rpartition("|")[2], stage_codes)
    return target


def _if_lights(target: Target | None) -> Target | None:
    """In a log, "awake" or "snoring" is a remark, and not scoring."""
    return target if target and target.name in (*_LIGHTS, "ignore") else None


def _add(source: Source, mark: Annotation, target: Target) -> None:
    duration_s = mark.duration_s or 0.0
    if target.name in STAGE_CODES:
        source.stages.append(StageMark(mark.onset_s, duration_s, STAGE_CODES[target.name]))
        if target.name == "unscored" and label_key(mark.label) == "l":
            source.lit_epochs.append(mark)
    elif target.name in _LIGHTS:
        (source.lights_off if target.name == "lights_off" else source.lights_on).append(mark)
    elif target.name != "ignore":
        source.events.append(
            ScoredEvent(
                target.name,
                target.subtype,
                target.side,
                mark.channel,
                float(mark.onset_s),
                float(duration_s),
                # Exports write 0 for a nadir that was not measured.
                _percent(mark.nadir_percent) or None,
                _percent(mark.drop_percent),
            )
        )


def _percent(value: float | None) -> float | None:
    """Rounded, so that 95.1 less 92.1 meets a threshold of 3."""
    return round(value, 6) if value is not None and 0 <= value <= 100 else None


def _report_lost_saturations(file: ScoringFile, findings: list[Finding]) -> None:
    values = (value for mark in file.marks for value in (mark.nadir_percent, mark.drop_percent))
    if n_lost := sum(value is not None and not 0 <= value <= 100 for value in values):
        message = f"{file.name}: {n_lost} SpO2 nadir(s) or drop(s) outside 0 to 100 % are null."
        findings.append(Finding("warning", "implausible_saturation", message))


def _refuse_ambiguous(
    file: ScoringFile,
    unknown: Counter[str],
    targets: dict[str, Target | None],
    stage_codes: str | None,
) -> None:
    numbers = Counter({label: n for label, n in unknown.items() if is_bare_number(label)})
    names_stages = any(target and target.name in STAGE_CODES for target in targets.values())
    are_remarks = file.lights_only or (file.has_notes and names_stages)
    if numbers and stage_codes is None and not are_remarks:
        raise InputError(
            f"{file.name} has bare numbers as labels: {shown_counts(numbers)}. Is 4 REM or N3? "
            'Set scoring.stage_codes to "rk" (0 W, 3 and 4 N3, 5 REM) or "aasm" (0 W, 3 N3, '
            "4 REM), or give each number's meaning in scoring.labels.",
            "ambiguous_stage_codes",
        )
    if stage_codes == "aasm" and not are_remarks and "5" in map(label_key, numbers):
        raise InputError(
            f'{file.name} has the stage 5, which scoring.stage_codes = "aasm" lacks. If 5 is REM, '
            'set it to "rk". Otherwise give the meaning of 5 in scoring.labels.',
            "ambiguous_stage_codes",
        )
    first = file.marks[0].label
    if file.by_position and names_stages and unknown[first] == 1 and not is_bare_number(first):
        raise InputError(
            f"{file.name} starts with {shown(first)}, which may be a title or the first epoch. "
            "Delete the line, or give its meaning in scoring.labels.",
            "ambiguous_scoring",
        )


def _unknown_labels(file: ScoringFile, unknown: Counter[str]) -> Finding:
    severity: Severity = "info" if file.lights_only else "warning"
    remedy = 'Give each a meaning, or "ignore", in the setting scoring.labels'
    if any(map(is_bare_number, unknown)):
        remedy += "; for stage numbers, see scoring.stage_codes"
    message = (
        f"{file.name}: {unknown.total()} mark(s) with an unknown label are left out: "
        f"{shown_counts(unknown)}. {remedy}."
    )
    return Finding(severity, "unknown_label", message)
