"""Events that one scorer marked twice, such as on two channels, and that must count once."""

from bisect import bisect_left
from dataclasses import replace

from cohort.findings import Finding
from cohort.pipeline.scoring.sources import ScoredEvent

# A RERA ends in an arousal, which may be marked this long after it.
_AROUSAL_LAG_S = 5.0


def once_each(events: list[ScoredEvent], name: str, findings: list[Finding]) -> list[ScoredEvent]:
    """`events` are all breathing events, or all arousals, in order of onset."""
    kept: list[ScoredEvent] = []
    for event in _without_spare_reras(events):
        if not (kept and _is_second_mark(kept[-1], event)):
            kept.append(event)
    if n_dropped := len(events) - len(kept):
        message = (
            f"{name}: {n_dropped} event(s) mostly overlap the one before, of the same type. They "
            "are taken for second marks of it, and left out."
        )
        findings.append(Finding("warning", "events_marked_twice", message))
    return kept


def _is_second_mark(first: ScoredEvent, second: ScoredEvent) -> bool:
    """They share more than half of the longer."""
    shared_s = min(first.onset_s + first.duration_s - second.onset_s, second.duration_s)
    return first.type == second.type and shared_s > max(first.duration_s, second.duration_s) / 2


def _without_spare_reras(events: list[ScoredEvent]) -> list[ScoredEvent]:
    """A RERA stands for an arousal only where that arousal has no mark of its own."""
    onsets_s = [event.onset_s for event in events if event.subtype != "rera"]

    def has_own_mark(rera: ScoredEvent) -> bool:
        end_s = rera.onset_s + rera.duration_s + _AROUSAL_LAG_S
        return bisect_left(onsets_s, rera.onset_s) < bisect_left(onsets_s, end_s)

    return [
        replace(event, type="other") if event.subtype == "rera" and has_own_mark(event) else event
        for event in events
    ]
