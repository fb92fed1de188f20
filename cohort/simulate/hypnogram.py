"""The true stages of a night, and the continuous depth of sleep that lies under them."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from cohort.simulate.chance import Floats, Integers, Mask, drift, share_out
from cohort.simulate.person import Person

EPOCH_S = 30
STAGE_NAMES = ("W", "N1", "N2", "N3", "REM")
WAKE, N1, N2, N3, REM = range(5)

_SLEEP_EPOCHS_PER_CYCLE = 165
_SLEEP_EPOCHS_PER_AWAKENING = 36
_FEWEST_EPOCHS_OF_A_STAGE = 4
_REM_DEPTH = 1.5


@dataclass(frozen=True)
class Hypnogram:
    """By epoch. Depth runs from 0 to 1 in wake, to 2 in N1, to 3 in N2 and to 4 in N3."""

    stages: Integers
    depth: Floats
    lights_off_epoch: int
    lights_on_epoch: int
    # From 0 to 1: how far REM leans to wake, and any other stage to REM. Only in narcolepsy.
    mixing: Floats | None = None

    @property
    def duration_s(self) -> int:
        return len(self.stages) * EPOCH_S

    @property
    def sleep_hours(self) -> float:
        return np.count_nonzero(self.stages != WAKE) * EPOCH_S / 3600

    @property
    def in_bed(self) -> Mask:
        epochs = np.arange(len(self.stages))
        return (epochs >= self.lights_off_epoch) & (epochs < self.lights_on_epoch)

    def by_second(self, *value_by_stage: float) -> Floats:
        """Spread five values, for W, N1, N2, N3 and REM, over the seconds of the night."""
        return np.repeat(np.array(value_by_stage, dtype=float)[self.stages], EPOCH_S)

    def mixed_by_second(self, *value_by_stage: float) -> Floats:
        """As `by_second`, for what shows a mixed state: the EEG, the eyes and the chin."""
        own = self.by_second(*value_by_stage)
        if self.mixing is None:
            return own
        other = self.by_second(*[value_by_stage[REM]] * 4, value_by_stage[WAKE])
        return own + np.repeat(self.mixing, EPOCH_S) * (other - own)

    def stage_at(self, time_s: float) -> int:
        return int(self.stages[int(time_s // EPOCH_S)])


def draw_hypnogram(random: Generator, person: Person, hours: float) -> Hypnogram:
    epochs = round(hours * 3600 / EPOCH_S)
    # Long recordings hold hours out of bed. Short ones get enough wake to learn it from.
    out_of_bed_share = np.interp(hours, (0.5, 2, 8, 12), (0.34, 0.18, 0.11, 0.3))
    out_of_bed = round(epochs * out_of_bed_share * random.uniform(0.9, 1.1))
    before = round(out_of_bed * random.uniform(0.5, 0.75))
    in_bed = epochs - out_of_bed
    efficiency = np.clip(person.sleep_efficiency, *_efficiency_limits(hours))
    asleep = round(in_bed * efficiency)
    latency = max(2, round((in_bed - asleep) * random.uniform(0.08, 0.3)))
    sleep_period = _sleep_period(random, person, asleep, awake=in_bed - asleep - latency)
    stages = np.pad(sleep_period, (before + latency, out_of_bed - before), constant_values=WAKE)
    depth = draw_depth(random, stages, slice(before, before + in_bed))
    return Hypnogram(stages, depth, before, before + in_bed)


def _efficiency_limits(hours: float) -> tuple[float, float]:
    lowest, highest = (np.interp(hours, (0.5, 4), ends) for ends in ((0.7, 0.45), (0.74, 0.95)))
    return float(lowest), float(highest)


def _sleep_period(random: Generator, person: Person, asleep: int, awake: int) -> Integers:
    n1, n3, rem = (
        max(_FEWEST_EPOCHS_OF_A_STAGE, round(asleep * share))
        for share in (person.n1_share, person.n3_share, person.rem_share)
    )
    count = max(1, round(asleep / _SLEEP_EPOCHS_PER_CYCLE))
    cycles = _cycles(random, count, n2=asleep - n1 - n3 - rem, n3=n3, rem=rem)
    falling_asleep = max(2, n1 // 15)
    broken = _interrupt(random, cycles, n1 - falling_asleep, awake)
    return np.pad(broken, (falling_asleep, 0), constant_values=N1)


def _cycles(random: Generator, count: int, *, n2: int, n3: int, rem: int) -> Integers:
    """Each cycle is N2, N3, N2, REM. N3 fades over the night and REM grows."""
    order = np.arange(count)
    lengths = np.empty((count, 4), dtype=np.int64)
    lengths[:, ::2] = share_out(n2, random.uniform(0.6, 1.4, 2 * count)).reshape(count, 2)
    lengths[:, 1] = share_out(n3, 0.4**order * random.uniform(0.7, 1.3, count))
    lengths[:, 3] = share_out(rem, (order + 1.0) * random.uniform(0.7, 1.3, count))
    return np.repeat(np.tile([N2, N3, N2, REM], count), lengths.ravel())


def _interrupt(random: Generator, cycles: Integers, n1: int, awake: int) -> Integers:
    """Insert awakenings, mostly brief and each left through N1, and some bouts of N1 alone."""
    awakenings = max(1, min(awake, n1, len(cycles) // _SLEEP_EPOCHS_PER_AWAKENING))
    count = min(n1, awakenings * 3 // 2)
    wake_lengths = np.zeros(count, dtype=np.int64)
    wake_lengths[:awakenings] = 1 + share_out(
        awake - awakenings, random.lognormal(0, 1.6, awakenings)
    )
    n1_lengths = 1 + share_out(n1 - count, random.exponential(size=count))
    fragility = np.array([0, 0, 1, 0.1, 0.6])[cycles]
    fragility[1:][(cycles[:-1] == REM) & (cycles[1:] != REM)] = 25
    fragility[:3] = 0
    places = random.choice(len(cycles), count, replace=False, p=fragility / fragility.sum())
    inserted = np.repeat(
        np.tile([WAKE, N1], count), np.column_stack([wake_lengths, n1_lengths]).ravel()
    )
    return np.insert(cycles, np.repeat(places, wake_lengths + n1_lengths), inserted)


def draw_depth(random: Generator, stages: Integers, in_bed: slice) -> Floats:
    """Spread each stage over its range, so that an epoch leans toward its neighbours."""
    level = np.where(stages == REM, _REM_DEPTH, stages + 0.5)
    leaning = gaussian_filter1d(level, 1.2) + gaussian_filter1d(level, 5)
    leaning += 0.12 * drift(random, len(stages), 3)
    leaning[in_bed] += 0.5  # Nobody is drowsy with the lights on.
    depth = level.copy()
    for stage in (WAKE, N1, N2, N3):
        epochs = np.flatnonzero(stages == stage)
        ranked = epochs[np.argsort(leaning[epochs], kind="stable")]
        depth[ranked] = stage + (np.arange(len(epochs)) + 0.5) / len(epochs)
    return depth
