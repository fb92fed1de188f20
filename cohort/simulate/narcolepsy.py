"""People with type 1 narcolepsy: REM at sleep onset, broken sleep, and states that mix."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from cohort.simulate.chance import Integers, drift
from cohort.simulate.hypnogram import N1, N2, REM, WAKE, Hypnogram, draw_depth

_CARRIER_SHARE_OF_CASES, _CARRIER_SHARE_OF_CONTROLS = 0.97, 0.25
_NIGHTLY_SOREMP_SHARE = 0.7
_AWAKENINGS_PER_HOUR = 3
_REM_AFTER_AWAKENING_SHARE = 0.3
# How far an epoch of W, N1, N2, N3 and REM leans to the other state, at most.
_MIXING = np.array([0.7, 0.7, 0.5, 0, 0.4])


@dataclass(frozen=True)
class Diagnosis:
    narcolepsy: bool
    hla_dqb1_0602: bool


def draw_diagnosis(random: Generator, share: float) -> Diagnosis:
    narcolepsy = random.random() < share
    carrier_share = _CARRIER_SHARE_OF_CASES if narcolepsy else _CARRIER_SHARE_OF_CONTROLS
    return Diagnosis(narcolepsy, random.random() < carrier_share)


def with_narcolepsy(random: Generator, hypnogram: Hypnogram) -> Hypnogram:
    """The same night, from the same sleep onset to the same last awakening."""
    severity = random.uniform(0.5, 1)
    stages = hypnogram.stages.copy()
    onset, last = np.flatnonzero(stages != WAKE)[[0, -1]]
    sleep_period = stages[onset : last + 1]
    for _ in range(random.poisson(severity * _AWAKENINGS_PER_HOUR * hypnogram.sleep_hours)):
        _awaken(random, sleep_period)
    if random.random() < _NIGHTLY_SOREMP_SHARE:
        n_rem = min(int(random.integers(8, 30)), len(sleep_period) // 4)
        sleep_period[: 3 + n_rem] = np.repeat([N1, REM], [3, n_rem])
    spells = np.clip(0.5 + drift(random, len(stages), 4), 0, 1)
    off, on = hypnogram.lights_off_epoch, hypnogram.lights_on_epoch
    mixing = severity * spells * _MIXING[stages] * hypnogram.in_bed
    return Hypnogram(stages, draw_depth(random, stages, slice(off, on)), off, on, mixing)


def _awaken(random: Generator, sleep_period: Integers) -> None:
    """Out of N2, and sometimes back to sleep through REM."""
    n_rem = random.integers(3, 9) * (random.random() < _REM_AFTER_AWAKENING_SHARE)
    bout = np.repeat([WAKE, N1, REM], [random.integers(2, 5), random.integers(1, 4), n_rem])
    starts = np.flatnonzero(sleep_period[: -len(bout)] == N2)
    if starts.size:
        start = random.choice(starts)
        sleep_period[start : start + len(bout)] = bout
