"""One night's hypnodensity on an even grid of segments, and the same by 30 s epoch."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

EPOCH_S = 30
_LEAST_STAGED_S = 300
# The authors' code compares segments that are ten apart.
_LEAST_SEGMENTS = 11
_GRID_TOLERANCE = 0.01


class UnusableHypnodensity(ValueError):
    """Its text completes "The hypnodensity ..."."""


@dataclass(frozen=True)
class Hypnodensity:
    # Segments by W, N1, N2, N3 and REM, from the first staged to the last. NaN if unstaged.
    probabilities: np.ndarray
    segment_s: float
    # Of the first staged segment, from the start of the recording.
    onset_s: float = 0.0

    @property
    def staged(self) -> np.ndarray:
        return ~np.isnan(self.probabilities).any(axis=1)

    def without_gaps(self) -> "Hypnodensity":
        return Hypnodensity(self.probabilities[self.staged], self.segment_s)

    def by_epoch(self) -> np.ndarray:
        """Means by time, NaN if any part is unstaged. An unfinished last epoch is dropped."""
        ratio = Fraction(self.segment_s / EPOCH_S).limit_denominator(3000)
        pieces = np.repeat(self.probabilities, ratio.numerator, axis=0)
        n_epochs = len(pieces) // ratio.denominator
        whole = pieces[: n_epochs * ratio.denominator]
        return whole.reshape(n_epochs, ratio.denominator, 5).mean(axis=1)

    def by_recording_epoch(self) -> np.ndarray:
        """As `by_epoch`, on the epochs of `stages`, though staging began in the middle of one."""
        n_before = round(self.onset_s % EPOCH_S / self.segment_s)
        padded = np.vstack([np.full((n_before, 5), np.nan), self.probabilities])
        return Hypnodensity(padded, self.segment_s).by_epoch()


def on_grid(onset_s: np.ndarray, duration_s: np.ndarray, probabilities: np.ndarray) -> Hypnodensity:
    """From rows in order of time. A segment that has no row is unstaged."""
    staged = ~np.isnan(probabilities).any(axis=1)
    onset_s, duration_s, probabilities = onset_s[staged], duration_s[staged], probabilities[staged]
    if len(onset_s) < _LEAST_SEGMENTS or duration_s.sum() < _LEAST_STAGED_S:
        raise UnusableHypnodensity(
            f"has under {_LEAST_STAGED_S // 60} min or {_LEAST_SEGMENTS} segments staged"
        )
    segment_s = round(float(np.median(duration_s)), 6)
    position = (onset_s - onset_s[0]) / segment_s
    index = np.round(position).astype(int)
    excess = duration_s / segment_s - 1
    # The end of the recording may cut the last segment short.
    excess[-1] = max(excess[-1], 0)
    off_grid = max(abs(position - index).max(), abs(excess).max()) > _GRID_TOLERANCE
    if off_grid or (np.diff(index) < 1).any():
        raise UnusableHypnodensity("has segments that overlap, or are uneven in length or spacing")
    grid = np.full((index[-1] + 1, 5), np.nan)
    grid[index] = probabilities
    return Hypnodensity(grid, segment_s, float(onset_s[0]))
