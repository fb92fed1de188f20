"""Bouts of each stage as peaks of cumulated probability (Supplementary Figure 4)."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

_WINDOW_EPOCHS = 9
_LEAST_SHARE = 0.2
_LEAST_HEIGHT = 10

Peak = tuple[int, float]


def sharpened(by_epoch: np.ndarray) -> np.ndarray:
    """The softmax of each stage's moving sum. Zero where unstaged, which ends every bout."""
    half = _WINDOW_EPOCHS // 2
    padded = np.pad(np.nan_to_num(by_epoch), ((half, half), (0, 0)))
    sums = np.lib.stride_tricks.sliding_window_view(padded, _WINDOW_EPOCHS, axis=0).sum(axis=2)
    shares = np.exp(sums) / np.exp(sums).sum(axis=1, keepdims=True)
    return np.where(np.isnan(by_epoch), 0, shares)


def cumulated(shares: np.ndarray) -> np.ndarray:
    """Each stage's share, summed since its bout began."""
    held = shares > _LEAST_SHARE
    total = np.cumsum(shares * held, axis=0)
    return total - np.maximum.accumulate(np.where(held, 0, total), axis=0)


def find_peaks(shares: np.ndarray) -> list[tuple[int, int, float]]:
    """(epoch, kind, height) in order of time. A bout that runs to the last row has no peak."""
    held, height = shares > _LEAST_SHARE, cumulated(shares)
    epochs, stages = np.nonzero((height[:-1] >= _LEAST_HEIGHT) & ~held[1:])
    return [
        (int(epoch), max(int(stage) - 1, 0), float(height[epoch, stage]))
        for epoch, stage in zip(epochs, stages, strict=True)
    ]


def merged(peaks: Iterable[Peak]) -> list[Peak]:
    """Successive (kind, value) of one kind become one, with their values added."""
    runs = groupby(peaks, key=lambda peak: peak[0])
    return [(kind, sum(value for _, value in run)) for kind, run in runs]
