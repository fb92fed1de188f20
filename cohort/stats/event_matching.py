"""Event-by-event agreement. `spans` have a row of start and end for each event, in whole ms."""

from collections.abc import Sequence

import numpy as np

from cohort.stats.estimates import Estimate, share

NO_SPANS = np.empty((0, 2), np.int64)
# Far longer than any recording: comparisons laid this far apart on one time line cannot meet.
_APART_MS = 2**40


def ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every integer from each start up to its stop, after the index of the range it is in."""
    lengths = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(starts)), lengths)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(lengths) + lengths)[owner]


def overlapping(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of every pair that shares some time. Spans that only touch share none."""
    order = np.argsort(second[:, 0], kind="stable")
    starts, ends = second[:, 0].take(order), second[:, 1].take(order)
    left, right = ranges(
        np.searchsorted(np.maximum.accumulate(ends), first[:, 0], side="right"),
        np.searchsorted(starts, first[:, 1]),
    )
    meets = ends[right] > first[left, 0]
    return left[meets], order[right[meets]]


def merge_overlapping(spans: np.ndarray) -> np.ndarray:
    if len(spans) < 2:
        return spans
    starts, ends = spans[np.argsort(spans[:, 0])].T
    reach = np.maximum.accumulate(ends)
    breaks = starts[1:] >= reach[:-1]
    return np.column_stack([starts[np.append(True, breaks)], reach[np.append(breaks, True)]])


def match_counts(
    comparisons: Sequence[tuple[np.ndarray, np.ndarray]], min_overlap: float
) -> np.ndarray:
    """For each reference and other scoring: the matches, the reference's events and the other's.

    Matching is one to one and as large as can be, so the count does not depend on order or on
    which is the reference. `min_overlap` is the least intersection over union.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    (first, owner), (second, other_owner) = map(_on_one_line, zip(*comparisons, strict=True))
    left, right = overlapping(first, second)
    one, other = first.take(left, axis=0), second.take(right, axis=0)
    earlier, later = np.minimum(one, other), np.maximum(one, other)
    enough = (earlier[:, 1] - later[:, 0]) / (later[:, 1] - earlier[:, 0]) >= min_overlap
    edges = (left[enough].astype(np.int32), right[enough].astype(np.int32))
    graph = csr_array((np.ones(enough.sum(), np.int8), edges), shape=(len(first), len(second)))
    matched = owner[maximum_bipartite_matching(graph, perm_type="column") >= 0]
    return np.column_stack(
        [np.bincount(each, minlength=len(comparisons)) for each in (matched, owner, other_owner)]
    )


def event_measures(counts: np.ndarray) -> list[Estimate]:
    matched, reference, other = counts.T
    measures = (
        ("event_precision", matched, other, "The scorer assessed marked no such event."),
        ("event_recall", matched, reference, "The reference marked no such event."),
        ("event_f1", 2 * matched, reference + other, "Neither marked such an event."),
    )
    return [Estimate(name, share(part, n), n, None, why) for name, part, n, why in measures]


def _on_one_line(scorings: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    owner = np.repeat(np.arange(len(scorings)), [len(spans) for spans in scorings])
    return np.concatenate(scorings) + _APART_MS * owner[:, None], owner
