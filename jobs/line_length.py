"""A kernel of one's own:  cohort run studies -o out --set kernels.files=jobs/line_length.py"""

import numpy as np

import cohort


@cohort.kernel(role="eeg_central", unit="µV/s")
def line_length(signal: cohort.Signal) -> np.ndarray:
    """How far the EEG travels in a second."""
    steps_uv = np.diff(signal.epochs(), axis=1)
    return np.abs(steps_uv).mean(axis=1) * signal.rate_hz
