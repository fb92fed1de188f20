"""What an EEG kernel returns: arrays, under the names of the columns that they become."""

from dataclasses import dataclass, field

import numpy as np

from cohort.kernels.eeg import EPOCH_S

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Measured:
    """NaN stands for a value that could not be measured."""

    epochs: Columns = field(default_factory=dict)
    events: Columns = field(default_factory=dict)
    # One entry for every 3 s.
    pieces: Columns = field(default_factory=dict)


def count_by_half_epoch(name: str, onset_s: np.ndarray, n_epochs: int) -> Columns:
    """An event belongs to the half in which it starts, as in Younes and Hanly (2016)."""
    half = (onset_s // (EPOCH_S / 2)).astype(np.intp)
    first, second = np.bincount(half, minlength=2 * n_epochs).reshape(-1, 2).T
    return {name: first + second, f"{name}_first_half": first, f"{name}_second_half": second}
