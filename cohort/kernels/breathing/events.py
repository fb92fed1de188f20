"""What a detector returns."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Event:
    type: str
    subtype: str | None
    channel: str
    # At 10 Hz: the first sample, and the one after the last.
    onset: int
    stop: int
    # By the names of their columns. NaN where one could not be measured.
    features: dict[str, float]
    needs_confirmation: bool = False


@dataclass(frozen=True)
class Detection:
    events: list[Event]
    # At each sample, whether an event could have been found there.
    is_usable: np.ndarray
    # For each kind of event and each channel that stood in for its sensor, for how long.
    fallbacks_s: dict[tuple[str, str], float] = field(default_factory=dict)
    # Falls in one sensor that the others contradict.
    n_contradicted: int = 0
