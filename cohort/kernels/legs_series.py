"""Which leg movements are periodic, by the AASM's rules or the WASM's of 2016.

Spans are rows of start and end in whole milliseconds, and movements are in order of start.
"""

import numpy as np

from cohort.kernels.legs import Rules

SHORTEST_MS, LONGEST_MS = 500, 10_000

_FEWEST_IN_SERIES = 4
_LONGEST_INTERVAL_MS = 90_000
_AASM_SHORTEST_INTERVAL_MS, _WASM_SHORTEST_INTERVAL_MS = 5_000, 10_000
_AASM_AROUND_EVENT_MS = (-500, 500)
_WASM_AROUND_END_MS = (-2_000, 10_250)
_WASM_JOINING_GAP_MS = 500
_WASM_LONGEST_JOINED_MS = 15_000
_WASM_MOST_PARTS = 4


def respiratory_related(movements: np.ndarray, respiratory: np.ndarray, rules: Rules) -> np.ndarray:
    """Whether each movement touches the window of an apnea or hypopnea."""
    if rules == "aasm":
        windows = respiratory + _AASM_AROUND_EVENT_MS
    else:
        windows = respiratory[:, 1:] + _WASM_AROUND_END_MS
    opened = np.searchsorted(np.sort(windows[:, 0]), movements[:, 1], "right")
    closed = np.searchsorted(np.sort(windows[:, 1]), movements[:, 0], "left")
    return np.asarray(opened > closed)


def periodic(
    movements: np.ndarray, set_apart: np.ndarray, breaks_ms: np.ndarray, rules: Rules
) -> np.ndarray:
    """Whether each counts as periodic. Of several that are one movement, the first does.

    A movement with a part that is `set_apart` neither counts nor ends a series. No series reaches
    across one of `breaks_ms`, which are in order.
    """
    length_ms = movements[:, 1] - movements[:, 0]
    # To the AASM a longer burst is no movement. To the WASM it is one, and ends a series.
    rows = np.flatnonzero(
        (length_ms >= SHORTEST_MS) & ((length_ms <= LONGEST_MS) | (rules == "wasm"))
    )
    counts = np.zeros(len(movements), bool)
    if not rows.size:
        return counts
    first, is_candidate = (_join_aasm if rules == "aasm" else _join_wasm)(movements[rows])
    kept = ~(np.logical_or.reduceat(set_apart[rows], first) & is_candidate)
    leading, is_candidate = rows[first[kept]], is_candidate[kept]
    shortest_ms = _AASM_SHORTEST_INTERVAL_MS if rules == "aasm" else _WASM_SHORTEST_INTERVAL_MS
    counts[leading] = _in_series(movements[leading, 0], is_candidate, shortest_ms, breaks_ms)
    return counts


def _join_aasm(parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first part of each movement, and whether that movement may be in a series."""
    first = np.flatnonzero(np.append(True, np.diff(parts[:, 0]) >= _AASM_SHORTEST_INTERVAL_MS))
    return first, np.ones(first.size, bool)


def _join_wasm(parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    start_ms, end_ms = parts.T
    gap_ms = start_ms[1:] - np.maximum.accumulate(end_ms)[:-1]
    first = np.flatnonzero(np.append(True, gap_ms >= _WASM_JOINING_GAP_MS))
    return first, (
        (np.maximum.reduceat(end_ms - start_ms, first) <= LONGEST_MS)
        & (np.maximum.reduceat(end_ms, first) - start_ms[first] <= _WASM_LONGEST_JOINED_MS)
        & (np.diff(first, append=len(parts)) <= _WASM_MOST_PARTS)
    )


def _in_series(
    start_ms: np.ndarray, is_candidate: np.ndarray, shortest_ms: int, breaks_ms: np.ndarray
) -> np.ndarray:
    interval_ms = np.diff(start_ms)
    continues = (
        (interval_ms >= shortest_ms)
        & (interval_ms <= _LONGEST_INTERVAL_MS)
        & is_candidate[1:]
        & is_candidate[:-1]
        & (np.diff(np.searchsorted(breaks_ms, start_ms)) == 0)
    )
    series = np.append(0, np.cumsum(~continues))[: start_ms.size]
    return np.asarray(np.bincount(series)[series] >= _FEWEST_IN_SERIES)
