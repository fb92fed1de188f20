"""The stretches in which a condition holds."""

import numpy as np


def runs(is_set: np.ndarray) -> np.ndarray:
    """One row for each run of True: its first index, and the one after its last."""
    padded = np.zeros(is_set.size + 2, bool)
    padded[1:-1] = is_set
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
