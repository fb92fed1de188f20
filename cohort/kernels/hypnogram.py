"""Stages scored over any intervals, put on a grid of 30 s epochs by time."""

from dataclasses import dataclass

import numpy as np

EPOCH_S = 30.0
# A stage's code is its position here.
STAGE_NAMES = ("W", "N1", "N2", "N3", "REM")
UNSCORED = -1

# Whole milliseconds make ties exact, whatever rounding the file's decimals went through.
_EPOCH_MS = 30_000


@dataclass(frozen=True)
class Hypnogram:
    stages: np.ndarray
    # True for an epoch in which two stages claim the same time.
    conflicting: np.ndarray
    # True for an epoch that its stage does not fill.
    mixed: np.ndarray


def to_epochs(onsets_s: np.ndarray, ends_s: np.ndarray, codes: np.ndarray) -> Hypnogram:
    """Give each epoch, from time 0 to the last end, the stage that covers most of it.

    Time that no stage covers competes as unscored. A tie goes to the stage that comes first in
    the epoch, and any stage wins a tie with unscored time. Time given twice counts once.
    """
    onsets_ms, ends_ms = _milliseconds(onsets_s), _milliseconds(ends_s)
    n_epochs = -(-int(ends_ms.max(initial=0)) // _EPOCH_MS)
    if n_epochs == 0:
        return Hypnogram(np.empty(0, np.int8), np.empty(0, bool), np.empty(0, bool))

    # Between neighbouring edges, neither the epoch nor the set of stages changes.
    grid_ms = np.arange(n_epochs + 1) * _EPOCH_MS
    edges_ms = np.unique(np.concatenate([grid_ms, onsets_ms, ends_ms]))
    lengths_ms = np.diff(edges_ms)
    first_piece = np.searchsorted(edges_ms, grid_ms[:-1])
    covered = np.stack(
        [
            _covered(edges_ms, onsets_ms[codes == code], ends_ms[codes == code])
            for code in range(len(STAGE_NAMES))
        ]
    )
    n_stages = covered.sum(axis=0)

    stage_ms = np.add.reduceat(covered * lengths_ms, first_piece, axis=1)
    unscored_ms = np.add.reduceat((n_stages == 0) * lengths_ms, first_piece)
    offsets_ms = np.where(covered, edges_ms[:-1] % _EPOCH_MS, _EPOCH_MS)
    first_ms = np.minimum.reduceat(offsets_ms, first_piece, axis=1)
    most_ms = stage_ms.max(axis=0)
    winner = np.where(stage_ms == most_ms, first_ms, _EPOCH_MS).argmin(axis=0)
    return Hypnogram(
        stages=np.where(most_ms >= unscored_ms, winner, UNSCORED).astype(np.int8),
        conflicting=np.logical_or.reduceat(n_stages > 1, first_piece),
        mixed=(most_ms > 0) & (most_ms < _EPOCH_MS),
    )


def resized(stages: np.ndarray, n_epochs: int) -> np.ndarray:
    """The first `n_epochs`, padded with unscored epochs where there are fewer."""
    result = np.full(n_epochs, UNSCORED, np.int8)
    result[: len(stages)] = stages[:n_epochs]
    return result


def _milliseconds(times_s: np.ndarray) -> np.ndarray:
    return np.rint(np.maximum(times_s, 0) * 1000).astype(np.int64)


def _covered(edges_ms: np.ndarray, onsets_ms: np.ndarray, ends_ms: np.ndarray) -> np.ndarray:
    """For the piece that starts at each edge, whether any of the intervals holds it."""
    opened = np.searchsorted(np.sort(onsets_ms), edges_ms[:-1], side="right")
    closed = np.searchsorted(np.sort(ends_ms), edges_ms[:-1], side="right")
    return opened > closed
