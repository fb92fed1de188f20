"""Where activity drops and rises again, and which other sign of going to bed agrees with that.

The MESA guide gives the order of the signs and the 15 minutes. Its scorers saw the drop and the
darkness by eye, so those two rules are ours.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cohort.kernels.actigraphy.sleep_wake import Floats, Mask, Span, is_mobile, runs

SIGNS = ("marker", "diary", "light")
ACTIVITY = "activity"

_TURN_S = 30 * 60
_LONGEST_AWAKENING_S = 90 * 60
_SHORTEST_PART_S = 90 * 60
_LONGEST_BRIDGE_S = 3 * 3600
_SHORTEST_DARK_S = 5 * 60


@dataclass(frozen=True)
class Edge:
    epoch: int
    source: str
    # The signs that lie near the change in activity.
    agreeing: tuple[str, ...]


def quiet_spans(activity: Floats, wake: Floats, epoch_s: int) -> list[Span]:
    """Time counts up while asleep and immobile, down while awake, and half as fast down while
    unscored. A span runs from a trough of that sum to its peak, each 30 minutes deep."""
    still = (wake == 0) & ~is_mobile(activity, epoch_s)
    balance_s = np.cumsum(np.append(0, still - 1.0 * (wake == 1) - 0.5 * np.isnan(wake))) * epoch_s
    spans: list[Span] = []
    for start, end in _rises(balance_s.tolist()):
        if spans and _is_one_night(spans[-1], (start, end), epoch_s):
            start = spans.pop()[0]
        spans.append((start, end))
    return spans


def _rises(balance_s: list[float]) -> list[Span]:
    spans: list[Span] = []
    trough, peak, is_rising = 0, 0, False
    for index, value in enumerate(balance_s):
        if is_rising and value > balance_s[peak]:
            peak = index
        elif is_rising and value <= balance_s[peak] - _TURN_S:
            spans.append((trough, peak))
            trough, is_rising = index, False
        elif not is_rising and value <= balance_s[trough]:
            trough = index
        elif not is_rising and value >= balance_s[trough] + _TURN_S:
            peak, is_rising = index, True
    return [*spans, (trough, peak)] if is_rising else spans


def _is_one_night(first: Span, second: Span, epoch_s: int) -> bool:
    shorter_s = min(first[1] - first[0], second[1] - second[0]) * epoch_s
    gap_s = (second[0] - first[1]) * epoch_s
    return gap_s <= _LONGEST_AWAKENING_S and shorter_s >= _SHORTEST_PART_S


def marked_spans(rest: Mask, missing: Mask, epoch_s: int) -> list[Span]:
    """A file gives each epoch one status, so time off the wrist splits a rest. Join it again."""
    spans: list[Span] = []
    for start, end in runs(rest):
        gap = missing[spans[-1][1] : start] if spans else None
        if gap is not None and gap.all() and gap.size * epoch_s <= _LONGEST_BRIDGE_S:
            start = spans.pop()[0]
        spans.append((start, end))
    return spans


def light_changes(light_lux: Floats, dark_lux: float, epoch_s: int) -> tuple[list[int], list[int]]:
    """The epochs at which 5 minutes or more of darkness follow light, and give way to it."""
    is_lit = np.append(light_lux >= dark_lux, False)
    dark = [(a, b) for a, b in runs(light_lux < dark_lux) if (b - a) * epoch_s >= _SHORTEST_DARK_S]
    return [start for start, _ in dark if is_lit[start - 1]], [
        end for _, end in dark if is_lit[end]
    ]


def choose_edge(change: int, signs: Mapping[str, Sequence[int]], reach: float) -> Edge:
    """The first of SIGNS within `reach` epochs of a change in activity, or else the change."""
    near = {}
    for name in SIGNS:
        if within := [epoch for epoch in signs.get(name, ()) if abs(epoch - change) <= reach]:
            near[name] = min(within, key=lambda epoch: abs(epoch - change))
    source = next(iter(near), ACTIVITY)
    return Edge(near.get(source, change), source, tuple(near))
