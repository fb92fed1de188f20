"""What happens during a night, as the truth and as the scorers mark it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cohort.simulate.chance import Mask

APNEAS = ("obstructive_apnea", "central_apnea", "mixed_apnea")
RESPIRATORY = (*APNEAS, "hypopnea")


@dataclass(frozen=True)
class Event:
    type: str
    onset_s: float
    duration_s: float
    subtype: str | None = None
    amplitude_uv: float | None = None  # Peak to peak at C4-M1.
    frequency_hz: float | None = None
    baseline_percent: float | None = None
    nadir_percent: float | None = None
    origin: str | None = None  # Of a hypopnea: `obstructive` or `central`.

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s

    def samples(self, rate_hz: int) -> slice:
        return slice(round(self.onset_s * rate_hz), round(self.end_s * rate_hz))


def of_type(events: Iterable[Event], *types: str) -> list[Event]:
    return [event for event in events if event.type in types]


def in_order(events: Iterable[Event]) -> list[Event]:
    return sorted(events, key=lambda event: event.onset_s)


def seconds_in(events: Iterable[Event], duration_s: int) -> Mask:
    covered = np.zeros(duration_s, dtype=bool)
    for event in events:
        covered[event.samples(1)] = True
    return covered


class Timeline:
    """The time that is already taken, so that events can be placed without overlapping."""

    _STEPS_PER_S = 10

    def __init__(self, duration_s: int, taken: Iterable[Event] = ()) -> None:
        self._taken = np.zeros(duration_s * self._STEPS_PER_S, dtype=bool)
        for event in taken:
            self._taken[self._steps(event.onset_s, event.end_s)] = True

    def claim(self, onset_s: float, end_s: float) -> bool:
        """Take a span if all of it is free and inside the recording."""
        steps = self._steps(onset_s, end_s)
        if onset_s < 0 or steps.stop > len(self._taken) or self._taken[steps].any():
            return False
        self._taken[steps] = True
        return True

    def _steps(self, onset_s: float, end_s: float) -> slice:
        return slice(int(onset_s * self._STEPS_PER_S), math.ceil(end_s * self._STEPS_PER_S))
