"""Cut a low stretch down to whole reduced breaths.

The stretch also holds parts of the full breaths on each side, with which 8 s would pass for 10.
"""

import numpy as np

from cohort.kernels.breathing.traces import median

# A breath is over once it is this share of the baseline from the level of rest.
_AT_REST_SHARE = 0.05


def margins(samples: np.ndarray, baseline: float, ratio: float, breath: int) -> tuple[int, int]:
    """How many samples to drop from the start and the end. `samples` has one more on each side."""
    away = samples - median(samples[1:-1])
    near, half = _AT_REST_SHARE * baseline, breath // 2
    sides = [1 if away[0] > 0 else -1, 1 if away[-1] > 0 else -1]
    # From each end inwards, and positive on the side from which it comes.
    ends = [away[1:] * sides[0], away[-2::-1] * sides[1]]
    cuts = [_first_true(end[:half] <= near) for end in ends]
    for index, (end, cut) in enumerate(zip(ends, cuts, strict=True)):
        # The second half of a full breath is deeper than a reduced breath, and than what follows.
        depth = _depth(end, cut, half)
        if depth > ratio * baseline / 2 and depth > near - end[cut + half : -half].min(initial=0):
            cuts[index] = _after_trough(end, cut, half, near)
            ends[index], sides[index] = -end, -sides[index]
    if sides[0] == sides[1]:
        # From a peak to a peak lies half a breath too many: the deeper of the outer troughs.
        depths = [_depth(end, cut, half) for end, cut in zip(ends, cuts, strict=True)]
        index = int(depths[1] > depths[0])
        if depths[index] > near:
            cuts[index] = _after_trough(ends[index], cuts[index], half, near)
    return cuts[0], cuts[1]


def _depth(end: np.ndarray, cut: int, half: int) -> float:
    return -float(end[cut : cut + half].min(initial=0))


def _after_trough(end: np.ndarray, cut: int, half: int, near: float) -> int:
    lowest = cut + int(end[cut : cut + half].argmin())
    return lowest + _first_true(end[lowest : lowest + half] >= -near)


def _first_true(is_set: np.ndarray) -> int:
    """Or the length, if none is."""
    first = int(is_set.argmax())
    return first if is_set[first] else is_set.size
