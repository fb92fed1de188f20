"""One list of events from a scorer's files, each event once and within the recording."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate
from operator import attrgetter

import numpy as np

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.kernels.hypnogram import EPOCH_S
from cohort.pipeline.scoring.sources import ScoredEvent, Source
from cohort.pipeline.scoring.twice_marked import once_each
from cohort.profiles.scoring_settings import ScoringSettings

_BREATHING = ("obstructive_apnea", "central_apnea", "mixed_apnea", "apnea", "hypopnea")
# These describe a stretch of time, and are not counted. One may begin before the recording.
_STATES = ("position", "spo2_artifact", "respiratory_artifact")
# Two exports of one event may differ by the rounding of its times to whole seconds.
_SAME_TIME_S = 1.0
# Bounds the work on a file that piles its events on one instant.
_MAX_NEIGHBOURS = 32
_MIN_STRAYS_TO_REFUSE = 10

_BY_ONSET = attrgetter("onset_s", "duration_s", "type")


def night_events(
    sources: Sequence[Source],
    embedded: Source,
    stages: np.ndarray | None,
    duration_s: float | None,
    settings: ScoringSettings,
    findings: list[Finding],
) -> list[ScoredEvent]:
    by_kind: dict[str, list[ScoredEvent]] = {}
    names: dict[str, str] = {}
    for source in [*sources, embedded]:
        if source is embedded:
            unused = [event for event in source.events if _kind(event) not in by_kind]
            source = replace(source, events=unused)
        inside = _within_recording(source, duration_s, settings, findings)
        for kind, events in _grouped(_distinct(inside, source.name, findings)).items():
            if kind in by_kind:
                names[kind] += f" and {source.name}"
                events = _joined(by_kind[kind], events, names[kind], kind, findings)
            by_kind[kind] = events
            names.setdefault(kind, source.name)
    for kind in ("breathing", "arousal"):
        if kind in by_kind:
            by_kind[kind] = once_each(by_kind[kind], names[kind], findings)
    depths = [event.drop_percent for event in by_kind.get("desaturation", [])]
    if None in depths:
        message = (
            f"{names['desaturation']}: {depths.count(None)} of {len(depths)} desaturations do not "
            "say how far SpO2 drops."
        )
        findings.append(Finding("warning", "desaturation_without_drop", message))
    if "position" in by_kind:
        staged_s = 0.0 if stages is None else len(stages) * EPOCH_S
        end_s = duration_s or max(staged_s, *(source.end_s for source in [*sources, embedded]))
        by_kind["position"] = _lasting(by_kind["position"], end_s)
    return sorted((event for events in by_kind.values() for event in events), key=_BY_ONSET)


def _kind(event: ScoredEvent) -> str:
    """Apneas and hypopneas are one kind, as a scorer chooses between them."""
    if event.type == "other":
        return f"other:{event.subtype}"
    return "breathing" if event.type in _BREATHING else event.type


def _grouped(events: Iterable[ScoredEvent]) -> dict[str, list[ScoredEvent]]:
    groups = defaultdict(list)
    for event in sorted(events, key=_BY_ONSET):
        groups[_kind(event)].append(event)
    return groups


def _distinct(events: list[ScoredEvent], name: str, findings: list[Finding]) -> list[ScoredEvent]:
    distinct = list(dict.fromkeys(events))
    if n_repeats := len(events) - len(distinct):
        message = f"{name}: {n_repeats} event(s) repeat another exactly, and count once."
        findings.append(Finding("info", "scoring_duplicated", message))
    return distinct


def _within_recording(
    source: Source, duration_s: float | None, settings: ScoringSettings, findings: list[Finding]
) -> list[ScoredEvent]:
    end_s = np.inf if duration_s is None or settings.overrun == "keep" else duration_s
    early = (event for event in source.events if event.type == "position" and event.onset_s <= 0)
    first_position = max(early, key=_BY_ONSET, default=None)
    inside, outside = [], []
    for event in source.events:
        if 0 <= event.onset_s < end_s:
            inside.append(event)
        elif event.onset_s < 0 and _reaches_start(event, first_position):
            remaining_s = max(0.0, round(event.onset_s + event.duration_s, 7))
            inside.append(replace(event, onset_s=0.0, duration_s=remaining_s))
        else:
            outside.append(event)
    if not outside:
        return inside
    span = "" if duration_s is None else f" (0 to {duration_s:g} s)"
    summary = (
        f"{source.name}: {len(outside)} of {len(source.events)} events start outside the "
        f"recording{span}, such as at {outside[0].onset_s:g} s."
    )
    most = len(outside) > len(inside) and len(outside) >= _MIN_STRAYS_TO_REFUSE
    if most and settings.overrun == "refuse":
        raise InputError(
            f"{summary} Check that the files belong together and that times are in seconds. "
            'If so, set scoring.overrun to "trim" or "keep".',
            "scoring_overrun",
        )
    findings.append(Finding("warning", "events_outside_recording", f"{summary} They are left out."))
    return inside


def _reaches_start(event: ScoredEvent, first_position: ScoredEvent | None) -> bool:
    """Whether an event that begins before the recording is cut to it, rather than left out."""
    if event.onset_s > -_SAME_TIME_S:
        return True
    if event.type == "position" and event.duration_s <= EPOCH_S:
        return event is first_position
    return event.type in _STATES and event.onset_s + event.duration_s > 0


def _joined(
    earlier: list[ScoredEvent],
    later: list[ScoredEvent],
    names: str,
    kind: str,
    findings: list[Finding],
) -> list[ScoredEvent]:
    """Two files' events of one kind, each in order of onset. Those that both give count once."""
    joined, twinned, added = list(earlier), set(), []
    onsets_s = [event.onset_s for event in earlier]
    for event in later:
        first = bisect_left(onsets_s, event.onset_s - _SAME_TIME_S)
        last = min(bisect_right(onsets_s, event.onset_s + _SAME_TIME_S), first + _MAX_NEIGHBOURS)
        twins = (index for index in range(first, last) if _is_same(earlier[index], event))
        index = next((index for index in twins if index not in twinned), None)
        if index is None:
            added.append(event)
        else:
            twinned.add(index)
            joined[index] = _completed(earlier[index], event)
    if not kind.startswith("other"):
        alone = [event for index, event in enumerate(earlier) if index not in twinned]
        _refuse_overlaps(alone, added, names)
    counts = f"{len(earlier)} and {len(later)} {kind} events, of which {len(twinned)} are the same"
    if len(twinned) == len(earlier) == len(later):
        findings.append(Finding("info", "scoring_duplicated", f"{names} give {counts}."))
    else:
        message = f"{names} give {counts}. They are joined: check that both are this scorer's."
        findings.append(Finding("warning", "scoring_merged", message))
    return sorted(joined + added, key=_BY_ONSET)


def _is_same(first: ScoredEvent, second: ScoredEvent) -> bool:
    return (
        first.type == second.type
        and abs(first.duration_s - second.duration_s) <= _SAME_TIME_S
        and _agree(first.subtype, second.subtype)
        and _agree(first.nadir_percent, second.nadir_percent)
        and _agree(first.drop_percent, second.drop_percent)
        and _same_place(first, second)
    )


def _same_place(first: ScoredEvent, second: ScoredEvent) -> bool:
    """Only some events can happen apart in each channel. Exports differ in the others' channel."""
    per_channel = first.type in ("spindle", "k_complex", "leg_movement")
    by_side = first.side is not None and second.side is not None
    if by_side or not per_channel:
        return _agree(first.side, second.side)
    return _agree(first.channel, second.channel)


def _agree(first: object, second: object) -> bool:
    return first is None or second is None or first == second


def _completed(event: ScoredEvent, twin: ScoredEvent) -> ScoredEvent:
    lacking = {name: getattr(twin, name) for name, value in vars(event).items() if value is None}
    return replace(event, **lacking)


def _refuse_overlaps(earlier: list[ScoredEvent], later: list[ScoredEvent], names: str) -> None:
    onsets_s = [event.onset_s for event in earlier]
    latest_ends_s = list(accumulate((event.onset_s + event.duration_s for event in earlier), max))
    for event in later:
        first = min(
            bisect_right(latest_ends_s, event.onset_s), bisect_left(onsets_s, event.onset_s)
        )
        for other in earlier[first : first + _MAX_NEIGHBOURS]:
            if _overlap(other, event) and _same_place(other, event):
                raise InputError(
                    f"{names} are one scorer's, but differ: {_described(other)}, and "
                    f"{_described(event)}. Remove one, or name it for another scorer "
                    "(NIGHT.SCORER.EXT).",
                    "scoring_conflict",
                )


def _overlap(first: ScoredEvent, second: ScoredEvent) -> bool:
    early, late = sorted((first, second), key=_BY_ONSET)
    return late.onset_s == early.onset_s or late.onset_s < early.onset_s + early.duration_s


def _described(event: ScoredEvent) -> str:
    name = event.type if event.subtype is None else f"{event.type}:{event.subtype}"
    drop = "" if event.drop_percent is None else f" with a drop of {event.drop_percent:g} %"
    return f"{name} at {event.onset_s:g} s for {event.duration_s:g} s{drop}"


def _lasting(positions: list[ScoredEvent], end_s: float) -> list[ScoredEvent]:
    """A position lasts until the next, unless it has a duration longer than a mere marker's."""
    next_onsets_s = [*(event.onset_s for event in positions[1:]), end_s]
    lasting = []
    for event, next_s in zip(positions, next_onsets_s, strict=True):
        stated_s = event.duration_s if event.duration_s > EPOCH_S else np.inf
        duration_s = round(min(stated_s, next_s - event.onset_s), 7)
        if duration_s > 0:
            lasting.append(replace(event, duration_s=duration_s))
    return lasting
